// What both views use. Users' text enters the page only through `element`, as text nodes.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const main = document.getElementById("main");
const searchBox = document.getElementById("search");

function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

function button(label, action, attributes = {}) {
  const node = element("button", { type: "button", ...attributes }, label);
  node.addEventListener("click", action);
  return node;
}

function quiet(...children) {
  return element("span", { class: "quiet" }, ...children);
}

function formatCount(number) {
  return number.toLocaleString("en");
}

function countOf(number, noun) {
  return `${formatCount(number)} ${noun}${number === 1 ? "" : "s"}`;
}

// JSON has no infinity, so that arrives as null.
function formatScore(number) {
  return number === null ? "∞" : number.toPrecision(2);
}

function textOf(row) {
  return data.texts[row] ?? `row ${row}`;
}

// Each text has a direction of its own, and cannot reorder what stands beside it.
function textBlock(...parts) {
  return element("p", { class: "text", dir: "auto" }, ...parts);
}

// A browser is slow with thousands of items, so a list grows when the reader asks.
function growingList(items, render, step, attributes = {}) {
  const list = element("ul", attributes);
  const more = button("", grow, { class: "more" });
  function grow() {
    const start = list.children.length;
    list.append(...items.slice(start, start + step).map(render));
    const left = items.length - list.children.length;
    // The reader goes on at the first new item, and not at a button that has moved.
    if (start > 0) {
      list.children[start].tabIndex = -1;
      list.children[start].focus();
    }
    more.textContent = `Show more (${formatCount(left)} left)`;
    more.hidden = left === 0;
  }
  grow();
  return element("div", {}, list, more);
}

// Return a test for texts that hold every word of the search, or null without any.
function readSearch() {
  const words = searchBox.value.toLowerCase().split(/\s+/).filter(Boolean);
  if (words.length === 0) return null;
  return (text) => {
    const lower = text.toLowerCase();
    return words.every((word) => lower.includes(word));
  };
}

// `omissions` has a sentence for each kind of thing that the page leaves out.
function writeHeader(overview, omissions) {
  document.title = data.title;
  document.getElementById("title").textContent = data.title;
  document.getElementById("overview").textContent = overview.join(" · ");
  if (data.cutAt !== null) {
    omissions.push(`Texts are cut at ${countOf(data.cutAt, "character")}.`);
  }
  const notice = document.getElementById("sampling");
  notice.textContent = omissions.join(" ");
  notice.hidden = omissions.length === 0;
}

function isShortcut(event) {
  return event.target !== searchBox && !(event.ctrlKey || event.metaKey || event.altKey);
}

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && isShortcut(event)) {
    event.preventDefault();
    searchBox.focus();
  }
});
