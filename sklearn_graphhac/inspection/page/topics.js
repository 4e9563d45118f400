// The hierarchy as a treemap, beside the details of one topic or the hits of a search.
// The address ends in the number of that topic, so that "Back" and bookmarks work.

const HUES = [255, 55, 150, 330, 95, 200, 20, 295, 125, 230];
// A smaller tile, in pixels, has no room for a name.
const LEAST_WIDTH = 44;
const LEAST_HEIGHT = 22;
const HEADING_HEIGHT = 26;
// A wider tile has room for its children, or else for an example.
const WIDE = 105;
const MOST_TILES = 300;
const LEAST_OUTLIER_SCORE = 1.5;
const MOST_OUTLIERS = 50;

const root = { name: "All topics", keywords: [], exemplars: [], size: data.nRows, place: "" };
const topics = data.topics;
for (const topic of [root, ...topics]) {
  topic.children = [];
  topic.rows = [];
}
topics.forEach((topic, place) => {
  topic.place = place;
  topic.parent = topics[topic.parent] ?? root;
  topic.parent.children.push(topic);
});
const rows = data.rows.map((number, place) => ({
  number,
  topic: topics[data.topicOfRows[place]] ?? root,
  score: data.scoreOfRows[place],
}));
for (const row of rows) {
  for (const topic of pathTo(row.topic)) topic.rows.push(row);
}

const trail = element("nav", { "aria-label": "Path" });
const map = element("div", { class: "map" });
const details = element("section", { class: "details" });
let current = root;
let topicsWithHits = null;

function pathTo(topic) {
  return topic === root ? [root] : [...pathTo(topic.parent), topic];
}

function linkTo(topic) {
  return element("a", { href: `#${topic.place}`, dir: "auto" }, topic.name);
}

// Lay out areas, the largest first, in strips whose boxes are nearly square. This is
// from "Squarified Treemaps". What the areas leave of the rectangle stays empty.
function squarify(areas, width, height) {
  const boxes = [];
  let left = 0;
  let top = 0;
  while (boxes.length < areas.length) {
    const isColumn = width - left > height - top;
    const side = isColumn ? height - top : width - left;
    const strip = firstStrip(areas.slice(boxes.length), side);
    const depth = strip.reduce((sum, area) => sum + area) / side;
    let offset = 0;
    for (const area of strip) {
      const length = area / depth;
      boxes.push(
        isColumn
          ? { left, top: top + offset, width: depth, height: length }
          : { left: left + offset, top, width: length, height: depth },
      );
      offset += length;
    }
    if (isColumn) left += depth;
    else top += depth;
  }
  return boxes;
}

function firstStrip(areas, side) {
  let sum = 0;
  let best = Infinity;
  for (const [count, area] of areas.entries()) {
    sum += area;
    const square = (sum / side) ** 2;
    const worstAspect = Math.max(areas[0] / square, square / area);
    if (worstAspect > best) return areas.slice(0, count);
    best = worstAspect;
  }
  return areas;
}

// Return a tile for each child. Those of the outer level hold tiles of their own.
function tilesOf(parent, width, height, isOuter) {
  const children = parent.children.slice(0, MOST_TILES);
  const areas = children.map((child) => (child.size / parent.size) * width * height);
  return squarify(areas, width, height).map((box, place) => {
    const topic = children[place];
    const link = element("a", {
      href: `#${topic.place}`,
      title: `${topic.name} (${formatCount(topic.size)})`,
      tabindex: isOuter ? 0 : -1,
    });
    const tile = element("div", { class: isOuter ? "tile outer" : "tile" }, link);
    for (const [name, pixels] of Object.entries(box)) tile.style[name] = `${pixels}px`;
    if (isOuter) tile.style.setProperty("--hue", HUES[place % HUES.length]);
    tile.classList.toggle("current", topic === current);
    tile.classList.toggle("no-hit", topicsWithHits?.has(topic) === false);
    if (box.width >= LEAST_WIDTH && box.height >= LEAST_HEIGHT) {
      link.append(element("bdi", {}, topic.name), element("small", {}, formatCount(topic.size)));
    }
    const isLarge = box.width > WIDE && box.height > 3 * HEADING_HEIGHT;
    if (isLarge && isOuter && topic.children.length > 0 && width > 5 * WIDE) {
      const inner = tilesOf(topic, box.width - 10, box.height - HEADING_HEIGHT - 7, false);
      tile.classList.add("open");
      tile.append(element("div", { class: "inner" }, ...inner));
    } else if (isLarge && topic.exemplars[0] in data.texts) {
      link.append(element("q", { dir: "auto" }, textOf(topic.exemplars[0])));
    }
    return tile;
  });
}

// A topic without children is shown among its siblings.
function drawMap() {
  if (map.clientWidth === 0) return;
  const shown = current.children.length > 0 || current === root ? current : current.parent;
  map.replaceChildren(...tilesOf(shown, map.clientWidth, map.clientHeight, true));
}

function section(heading, items, render, step) {
  if (items.length === 0) return "";
  return element("div", {}, element("h3", {}, ...heading), growingList(items, render, step));
}

// A bar under the name shows its share of the whole.
function topicItem(topic, whole) {
  const item = element("li", { class: "topic" }, linkTo(topic), quiet(formatCount(topic.size)));
  item.style.setProperty("--share", `${(100 * topic.size) / whole.size}%`);
  return item;
}

function rowItem(number, ...remarks) {
  const note = [`row ${number}`, ...remarks].flatMap((each) => [" · ", each]).slice(1);
  const text = number in data.texts ? textBlock(textOf(number)) : "";
  return element("li", {}, text, element("small", {}, ...note));
}

function describeTopic() {
  const share = (current.size / data.nRows).toLocaleString("en", {
    style: "percent",
    maximumSignificantDigits: 2,
  });
  const facts = quiet(countOf(current.size, "row"), current === root ? "" : `, ${share} of all`);
  if (current.nearest >= 0) facts.append(" · nearest: ", linkTo(topics[current.nearest]));
  const keywords = current.keywords.map((word) => element("li", { dir: "auto" }, word));
  const scoreName = data.hasOutlierScores ? "score" : "distance";
  const outliers = current.rows.filter(
    (row) => !data.hasOutlierScores || (row.score ?? Infinity) >= LEAST_OUTLIER_SCORE,
  );
  outliers.sort((first, second) => (second.score ?? Infinity) - (first.score ?? Infinity));
  const outlierItem = (row) => rowItem(row.number, `${scoreName} ${formatScore(row.score)}`);
  const meaning = data.hasOutlierScores ? "a typical row scores 1" : "far from the centre";
  const childItem = (child) => topicItem(child, current);
  const isWhole = current.rows.length === current.size;
  return [
    element("h2", { dir: "auto", tabindex: -1 }, current.name),
    facts,
    element("ul", { class: "keywords" }, ...keywords),
    section(["Examples"], current.exemplars, (number) => rowItem(number), 5),
    section([current === root ? "Topics" : "Subtopics"], current.children, childItem, 15),
    section(["Outliers ", quiet(meaning)], outliers.slice(0, MOST_OUTLIERS), outlierItem, 5),
    section([isWhole ? "All rows" : "Some rows"], current.rows, (row) => rowItem(row.number), 20),
  ];
}

function describeHits(matches) {
  const named = topics.filter((topic) => matches([topic.name, ...topic.keywords].join(" ")));
  const found = rows.filter((row) => matches(textOf(row.number)));
  const owners = new Set([...named, ...found.map((row) => row.topic)]);
  topicsWithHits = new Set([...owners].flatMap(pathTo));
  const hits = `${countOf(named.length, "topic")} and ${countOf(found.length, "row")}`;
  return [
    element("h2", { role: "status" }, `Found ${hits}`),
    section(["Topics"], named, (topic) => topicItem(topic, named[0]), 8),
    section(["Rows"], found, (row) => rowItem(row.number, linkTo(row.topic)), 30),
  ];
}

function show() {
  const matches = readSearch();
  topicsWithHits = null;
  details.replaceChildren(...(matches ? describeHits(matches) : describeTopic()));
  details.scrollTop = 0;
  main.classList.toggle("searching", matches !== null);
  trail.replaceChildren(...pathTo(current).map(linkTo));
  drawMap();
}

function openAddress() {
  current = topics[Number.parseInt(location.hash.slice(1))] ?? root;
  searchBox.value = "";
  show();
}

// The link that had the focus is gone, so the keyboard goes on from the heading.
function navigate() {
  openAddress();
  details.querySelector("h2").focus({ preventScroll: true });
}

window.addEventListener("hashchange", navigate);
// A link to the open topic changes no address, and should still end a search.
main.addEventListener("click", (event) => {
  if (event.target.closest("a")?.hash === location.hash) navigate();
});
searchBox.addEventListener("input", show);
document.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  event.preventDefault();
  if (searchBox.value) navigate();
  else if (current !== root) location.hash = current.parent.place;
});

const [nMain = 0, ...nCoarser] = data.counts;
const overview = [countOf(data.nRows, "row"), countOf(nMain, "topic")];
if (nCoarser.length > 0) overview.push(`${countOf(nCoarser.at(-1), "group")} at the top`);
if (data.nNoise > 0) overview.push(`${countOf(data.nNoise, "row")} in none`);
const omissions = [];
if (rows.length < data.nRows) {
  omissions.push(
    `This page holds a sample of ${countOf(rows.length, "row")}, with each topic's examples ` +
      "and first outliers. The search reads only those; the sizes count all.",
  );
}
if (topics.length < data.nTopics) {
  const nAll = countOf(data.nTopics, "topic");
  omissions.push(`It has the largest ${formatCount(topics.length)} of ${nAll} in all layers.`);
}
writeHeader(overview, omissions);
const hint = element("small", {}, "Areas are sizes. Choose a topic to zoom in; Esc zooms out.");
main.className = "topics";
main.append(element("div", { class: "overview" }, trail, map, hint), details);
openAddress();
new ResizeObserver(drawMap).observe(map);
