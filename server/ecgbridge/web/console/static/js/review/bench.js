// The Scan view: the scan, the rail of tools beside it, and the line that says what to do next.

import { fill, h } from "../dom.js";
import { keyButton } from "../keys.js";
import { warn } from "../notices.js";
import { Scan, titleOf } from "./scan.js";
import { TOOLS } from "./tools.js";

const rounded = (point) => point.map((place) => Math.round(10 * place) / 10);

export class Bench {
  #draft;
  #buttons = new Map();
  #hint = h("div.hint.row", { role: "status" });
  #use = null; // of the tool in hand
  #isAsking = false;

  constructor(draft) {
    this.#draft = draft;
    this.scan = new Scan(draft);
    this.element = h("div.bench", draft.mayMend && this.#rail(), this.scan.viewport.element, this.#hint, this.scan.bar);
    this.scan.addEventListener("choice", () => this.#isAsking || this.#idleHint());
    this.#idleHint();
  }

  async take(name) {
    this.#putDown();
    const { scan } = this;
    const use = (this.#use = { name });
    this.#buttons.get(name).ariaPressed = true;
    await TOOLS[name].run({
      scan,
      draft: this.#draft,
      place: (request) => this.#place(request),
      lead: (hint) => this.#lead(hint),
      add: (edit) => this.#draft.add({ ...edit, page: scan.sheet.page }),
    });
    if (this.#use === use) this.#putDown();
  }

  /** Puts the tool down, or else lets go of the chosen lead. */
  escape() {
    if (!this.#use) this.scan.choose(null);
    this.#putDown();
  }

  #putDown() {
    for (const button of this.#buttons.values()) button.ariaPressed = false;
    [this.#use, this.#isAsking] = [null, false];
    this.scan.gestures.use(null);
    this.#idleHint();
    this.scan.viewport.element.focus({ preventScroll: true });
  }

  #place({ hint, options, ...gesture }) {
    const { gestures, chosen } = this.scan;
    this.#isAsking = true;
    this.#hint.classList.add("active");
    fill(
      this.#hint,
      h("p", hint),
      options,
      gesture.points === Infinity && h("button", { onclick: () => gestures.complete() }, "End the line"),
      keyButton("button", "Stop", "Esc", { onclick: () => this.#putDown() }),
    );
    return new Promise((resolve) =>
      gestures.use({ ...gesture, finish: (points) => resolve(points.map(rounded)) }, chosen?.from_px),
    );
  }

  /** The chosen lead, or one that is clicked now. It is let go, so that no later tool takes it unawares. */
  async #lead(hint) {
    let lead = this.scan.chosen;
    while (!lead) {
      lead = this.scan.leadAt((await this.#place({ hint, points: 1 }))[0]);
      if (!lead) warn("There is no lead there. Click on a trace that is drawn in colour.");
    }
    this.scan.choose(null);
    return lead;
  }

  #idleHint() {
    const { chosen, sheet } = this.scan;
    let words = "Drag to move the scan, and scroll or pinch to zoom.";
    if (chosen)
      words = `${titleOf(chosen)} is chosen. It begins at ${chosen.start_s.toFixed(2)} s, and is ${chosen.trusted ? "trusted" : "in doubt"}.`;
    else if (this.#draft.mayMend && sheet.leads.length) words += " Click a lead to choose it.";
    else if (this.#draft.mayMend) words = "No leads were found. Turn the page upright, and then choose its layout.";
    this.#hint.classList.remove("active");
    fill(this.#hint, h("p.muted", words));
  }

  #rail() {
    const rail = h("div.rail", { role: "group", "aria-label": "Mending tools" });
    let lastGroup;
    for (const [name, { group, label, key }] of Object.entries(TOOLS)) {
      const onclick = () => (this.#use?.name === name ? this.#putDown() : this.take(name));
      this.#buttons.set(name, keyButton("button.quiet", label, key, { "aria-pressed": false, onclick }));
      if (group !== lastGroup) rail.append(h("h2", group));
      rail.append(this.#buttons.get(name));
      lastGroup = group;
    }
    return rail;
  }
}
