// The table of finals: a column for each stream, and a row for each stretch of speech.

const MOST_ROWS = 50;
const OPINIONS = { used: "with the encoder", skipped: "no time for the encoder" };

/** The class and colour of a confidence. */
export const tone = (confidence) => (confidence >= 0.85 ? "sure" : confidence >= 0.5 ? "doubt" : "wrong");

/** Strings among the children stay text. */
function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

/** Whether the reference has the same word at about the same time. */
const agrees = (reference, { word, start, end }) =>
  reference.some((other) => other.word === word && other.start < end && start < other.end);

function cell(finals, reference) {
  const words = finals.flatMap(({ words }) => words);
  const reasons = [...new Set(finals.map(({ reason }) => reason?.replaceAll("_", " ")).filter(Boolean))];
  if (!words.length) return element("td", "nothing", finals.length ? "no match" : "–", element("div", "slots", reasons.join(", ")));
  const chip = (word) => element(
    "span",
    `word ${tone(word.confidence)}`,
    element("span", reference.length && !agrees(reference, word) ? "differs" : "", word.word),
    element("small", "", `${Math.round(100 * word.confidence)}%`),
  );
  const slots = finals.flatMap(({ slots }) => slots).map(({ name, value }) => element("span", "", `${name}: ${value}`));
  const opinions = finals.filter((it) => it.second_opinion in OPINIONS).map((it) => element("span", "", OPINIONS[it.second_opinion]));
  const intents = finals.filter(({ intent }) => intent).map(({ intent }) => element("span", "", `intent: ${intent}`));
  return element("td", "", ...words.map(chip), element("div", "slots", ...intents, ...slots, ...opinions));
}

export class Results {
  constructor(heads, partials, body) {
    Object.assign(this, { heads, partials, body });
  }

  /** Empties the table, and gives it these columns. */
  reset(lanes) {
    this.rows = [];
    this.heads.replaceChildren(...lanes.map(({ title, about }) => element("th", "", title, element("small", "", about))));
    this.partials.replaceChildren(...lanes.map(() => element("td", "")));
    this.body.replaceChildren();
  }

  setPartial(lane, text) {
    this.partials.children[lane].textContent = text && `${text} …`;
  }

  addFinal(lane, final) {
    this.setPartial(lane, "");
    const overlap = ({ start, end }) => Math.min(end, final.end) - Math.max(start, final.start);
    const row = this.rows.filter((row) => overlap(row) > 0).sort((a, b) => overlap(b) - overlap(a))[0] ?? this.#addRow(final);
    // The first column says where speech is. The others may run on through noise.
    if (lane === 0) Object.assign(row, { start: final.start, end: final.end });
    row.finals[lane].push(final);
    const reference = row.finals[0].flatMap(({ words }) => words);
    row.node.replaceChildren(...row.finals.map((finals) => cell(finals, reference)));
  }

  #addRow({ start, end }) {
    const row = { start, end, finals: Array.from(this.heads.children, () => []), node: element("tr", "") };
    this.rows = [row, ...this.rows].sort((a, b) => b.start - a.start).slice(0, MOST_ROWS);
    this.body.replaceChildren(...this.rows.map(({ node }) => node));
    return row;
  }
}
