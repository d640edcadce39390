// The tabs of the review page. A view is a function that gives its element, and is called only while it is in sight.

import { ApiError } from "../api.js";
import { byId, fill, h } from "../dom.js";
import { bind } from "../keys.js";

const WAITING = { Stages: "The page is being read again, for each stage to draw its work…" };
const PATIENCE_MS = 150; // a view that takes longer says so

/** A view whose scripts are fetched when it is first opened. */
export function lazily(make) {
  let view;
  return async () => {
    view ??= make().catch((error) => {
      if (!(error instanceof TypeError)) throw error;
      throw new ApiError(0, "This view could not be loaded. Load the page again: your edits are kept.");
    });
    return (await view)();
  };
}

export class Views {
  #views;
  #tabs = new Map();
  #newestRequest = 0;

  /** `views` maps each label to its view. */
  constructor(views) {
    this.#views = views;
    Object.keys(views).forEach((label, place) => {
      const tab = h(
        "button",
        { id: `tab-${label}`, role: "tab", "aria-keyshortcuts": place + 1, onclick: () => this.open(label) },
        label,
      );
      this.#tabs.set(label, tab);
      bind(String(place + 1), `The ${label} view`, () => this.open(label));
    });
    fill(byId("tabs"), [...this.#tabs.values()]);
  }

  async open(label) {
    if (label === this.current) return;
    this.current = label;
    for (const [name, tab] of this.#tabs) tab.ariaSelected = name === label;
    byId("view").setAttribute("aria-labelledby", `tab-${label}`);
    const waiting = setTimeout(
      () => label === this.current && fill(byId("view"), h("p.empty", WAITING[label] ?? "Loading…")),
      PATIENCE_MS,
    );
    await this.refresh().finally(() => clearTimeout(waiting));
    byId("view").querySelector(".viewport")?.focus({ preventScroll: true });
  }

  async refresh() {
    const request = ++this.#newestRequest;
    let element;
    try {
      element = await this.#views[this.current]();
    } catch (error) {
      if (!("status" in error)) throw error;
      element = h("p.empty", error.message);
    }
    if (request === this.#newestRequest && !element.isConnected) fill(byId("view"), element);
  }
}
