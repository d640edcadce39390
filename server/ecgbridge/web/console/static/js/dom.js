// Makes elements. Strings only ever become text nodes or attribute values, so no sender's text can be markup.

const SVG = "http://www.w3.org/2000/svg";
const MOST_COLUMNS_ON_A_PHONE = 3;

export const byId = (id) => document.getElementById(id);

/** h("p.note", {onclick, title}, "text", child, [more]). The attributes are optional, and empty children are skipped. */
export const h = (selector, ...rest) => made((tag) => document.createElement(tag), selector, rest);
export const svg = (selector, ...rest) => made((tag) => document.createElementNS(SVG, tag), selector, rest);

function made(create, selector, rest) {
  const [tag, ...classes] = selector.split(".");
  const element = create(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "class") classes.push(value);
    else if (name.startsWith("aria-")) element.setAttribute(name, value);
    else if (isSomething(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.classList.add(...classes.filter(Boolean));
  element.append(...rest.flat(Infinity).filter(isSomething));
  return element;
}

const isSomething = (value) => value !== null && value !== undefined && value !== false;

/** Replaces the children. If the focus was among them, it goes to the control that takes that one's place. */
export function fill(element, ...children) {
  const controls = () => [...element.querySelectorAll("a, button, input, select, summary")];
  const focused = controls().indexOf(document.activeElement);
  element.replaceChildren(...children.flat(Infinity).filter(isSomething));
  if (focused >= 0) controls()[focused]?.focus({ preventScroll: true });
}

/** Gives a function that fills the element with `draw(data)`, unless the data are what they were the last time. */
export function filler(element, draw) {
  let last;
  return (data) => {
    const now = JSON.stringify(data);
    if (now !== last) fill(element, draw(data));
    last = now;
  };
}

/** `columns` maps each heading to a function of a row. A heading that begins with "#" is a column of numbers. */
export function table(rows, columns, whenEmpty) {
  if (!rows.length) return h("p.empty", whenEmpty);
  const entries = Object.entries(columns);
  const aligned = (heading) => ({ class: heading.startsWith("#") && "number" });
  const label = (heading) => heading.replace(/^#/, "");
  const headings = entries.map(([heading]) => h("th", aligned(heading), label(heading)));
  const cells = (row) =>
    entries.map(([heading, cell]) => h("td", { ...aligned(heading), "data-label": label(heading) }, cell(row)));
  const body = rows.map((row) => h("tr", cells(row)));
  return h("table", { class: entries.length > MOST_COLUMNS_ON_A_PHONE && "stacks" }, h("thead", h("tr", headings)), h("tbody", body));
}

export const card = (title, ...children) => h("section.card", h("h2", title), children);

/** A list of names and values, without the empty ones. */
export const facts = (values) =>
  h(
    "dl.facts",
    Object.entries(values).map(([name, value]) => (value ? [h("dt", name), h("dd", value)] : null)),
  );

/** `choices` is a list of values, or of [value, label] pairs. */
export const options = (choices, chosen) =>
  choices
    .map((choice) => (Array.isArray(choice) ? choice : [choice, choice]))
    .map(([value, label]) => h("option", { value, selected: String(value) === String(chosen) }, label));
