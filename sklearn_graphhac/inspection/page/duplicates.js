// Groups of duplicates, the doubtful first. A reader answers about pairs of records.

const LONGEST_MARKED = 2000;

// An answer is true for "same". Its key is the pair of row numbers, the lower first.
const answers = new Map();
const saveButton = button("", saveAnswers, { id: "save", class: "primary" });
const storageKey = `answers ${hashOf(document.getElementById("data").textContent)}`;

// All local files may share one storage, so the key must tell this page from others.
function hashOf(text) {
  let hash = 0;
  for (let place = 0; place < text.length; place++) {
    hash = (Math.imul(hash, 31) + text.charCodeAt(place)) | 0;
  }
  return hash;
}

// A browser may refuse storage. The answers then last until the page is closed.
function withStorage(action) {
  try {
    action(localStorage);
  } catch (error) {
    console.warn("The answers are not kept in this browser.", error);
  }
}

function saveAnswers() {
  const lines = [...answers].map(([pair, isSame]) => `${pair},${Number(isSame)}\n`);
  const file = new Blob(["first,second,same\n", ...lines], { type: "text/csv" });
  element("a", { href: URL.createObjectURL(file), download: "answers.csv" }).click();
}

function setAnswer(pair, isSame) {
  if (isSame === undefined) answers.delete(pair);
  else answers.set(pair, isSame);
  withStorage((storage) => storage.setItem(storageKey, JSON.stringify([...answers])));
  // Two groups may be each other's nearest, and then both show the pair.
  main.querySelectorAll(`[data-pair="${pair}"]`).forEach(showAnswer);
  showCount();
}

function showAnswer(question) {
  const isSame = answers.get(question.dataset.pair);
  question.querySelector(".same").setAttribute("aria-pressed", isSame === true);
  question.querySelector(".different").setAttribute("aria-pressed", isSame === false);
}

function showCount() {
  saveButton.textContent = `Save ${countOf(answers.size, "answer")} as CSV`;
  saveButton.disabled = answers.size === 0;
}

// Split a text into its words and what lies between them, which have the even places.
function splitWords(text) {
  return text.split(/([\p{L}\p{M}\p{N}]+)/u);
}

// Mark the words that the other record lacks. In long texts that would take seconds.
function withDifferences(row, other) {
  if (!(row in data.texts) || textOf(row).length > LONGEST_MARKED) return textBlock(textOf(row));
  const known = new Set(splitWords(textOf(other).toLowerCase()));
  const parts = splitWords(textOf(row)).map((part, place) =>
    place % 2 === 1 && !known.has(part.toLowerCase()) ? element("mark", {}, part) : part,
  );
  return textBlock(...parts);
}

function questionItem(row, representative, note, kind) {
  const pair = `${Math.min(row, representative)},${Math.max(row, representative)}`;
  // A second click takes the answer back.
  const choice = (label, isSame) =>
    button(label, () => setAnswer(pair, answers.get(pair) === isSame ? undefined : isSame), {
      class: label.toLowerCase(),
    });
  const question = element(
    "li",
    { class: `question ${kind}`, "data-pair": pair },
    element("div", {}, withDifferences(row, representative), element("small", {}, note)),
    element(
      "div",
      { class: "choices", role: "group", "aria-label": `Rows ${representative} and ${row}` },
      choice("Same", true),
      choice("Different", false),
    ),
  );
  showAnswer(question);
  return question;
}

function groupItem(group) {
  const { representative, nearest } = group;
  const questions = group.members.map((row, place) => {
    const note = `row ${row} · distance ${formatScore(group.distances[place])}`;
    return questionItem(row, representative, note, "member");
  });
  const nHidden = group.size - 1 - group.members.length;
  if (nHidden > 0) {
    questions.push(element("li", {}, quiet(`and ${countOf(nHidden, "nearer record")}`)));
  }
  if (nearest) {
    const row = nearest.representative;
    const note = `Nearest other group, of ${countOf(nearest.size, "record")} · row ${row}`;
    const question = questionItem(row, representative, note, "nearest");
    const others = nearest.others.map((other) => textBlock(textOf(other)));
    question.querySelector(".text").after(...others);
    questions.push(question);
  }
  const facts = `${countOf(group.size, "record")} · doubt ${formatScore(group.doubt)}`;
  return element(
    "li",
    { class: "group" },
    element(
      "div",
      { class: "representative" },
      textBlock(textOf(representative)),
      element("small", {}, `row ${representative} represents ${facts}`),
    ),
    element("ul", {}, ...questions),
  );
}

function show() {
  const matches = readSearch();
  const groups = data.groups.filter(
    (group) => !matches || [group.representative, ...group.members].map(textOf).some(matches),
  );
  let message =
    "The most doubtful groups come first. Is each record the same as the one in bold? " +
    "Words that differ are marked. Keys: S same, D different, J next, K back.";
  if (matches) message = `Found ${countOf(groups.length, "group")}.`;
  if (data.nGroups === 0) message = "No two records are in one group.";
  main.replaceChildren(
    element("p", { class: "quiet", role: "status" }, message),
    growingList(groups, groupItem, 25),
  );
}

function moveFrom(question, step) {
  const list = () => [...main.querySelectorAll(".question")];
  const place = question ? list().indexOf(question) + step : 0;
  const more = main.querySelector(".more");
  if (place === list().length && !more.hidden) more.click();
  const next = list()[place];
  next?.querySelector("button").focus({ preventScroll: true });
  next?.scrollIntoView({ block: "center" });
}

// The first key only shows where the next answer would go.
document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (!isShortcut(event) || !["s", "d", "j", "k"].includes(key)) return;
  const question = event.target.closest(".question");
  if (question && (key === "s" || key === "d")) setAnswer(question.dataset.pair, key === "s");
  moveFrom(question, key === "k" ? -1 : 1);
});
searchBox.addEventListener("input", show);

withStorage((storage) => {
  for (const [pair, isSame] of JSON.parse(storage.getItem(storageKey)) ?? []) {
    answers.set(pair, isSame);
  }
});
const omissions = [];
if (data.groups.length < data.nGroups) {
  omissions.push(
    `This page holds a sample: the ${formatCount(data.groups.length)} most doubtful groups. ` +
      "The search reads only those.",
  );
}
writeHeader(
  [
    countOf(data.nRows, "record"),
    `${countOf(data.nGroups, "group")} of two or more`,
    `${formatCount(data.nRows - data.nDuplicates)} left with one of each`,
  ],
  omissions,
);
document.getElementById("tools").append(saveButton);
main.className = "duplicates";
showCount();
show();
