// The scan with the recovered traces over it, the places in doubt, and the lead that is chosen.

import { fill, h, options, svg } from "../dom.js";
import { Gestures } from "./gestures.js";
import { ScanPicture } from "./tiles.js";
import { Viewport, cornersOf, distance, middle } from "./viewport.js";

const USUAL_LONG_SIDE_MM = 280;
const FARTHEST_CLICK_MM = 20;
const PIN_RADIUS_PX = 9;
const SCAN_OPACITY = 0.65; // the ink turns grey, so that a trace that leaves it is seen

const keyOf = (lead) => lead.id ?? `${lead.lead} ${lead.is_strip} ${Math.round(lead.start_s)}`;
const pathOf = (lines) => lines.map((line) => `M${line.join(" ")}`).join("");
export const titleOf = (lead) => `${lead.inverted ? "-" : ""}${lead.lead}${lead.is_strip ? " strip" : ""}`;
/** The fields by which an edit names a lead. */
export const pointerTo = (lead) => ({ lead_id: lead.id, lead_name: titleOf(lead), at_px: lead.at_px });
export const traceOf = (lead) =>
  svg(
    "g",
    { class: !lead.trusted && "untrusted" },
    svg("path.doubtful", { d: pathOf(lead.doubtful_px) }),
    !lead.trusted && svg("path.casing", { d: pathOf(lead.trace_px) }),
    svg("path.trace", { d: pathOf(lead.trace_px) }),
  );

/** Fires "choice" when the chosen lead may be another. */
export class Scan extends EventTarget {
  viewport = new Viewport("The scan. Arrow keys move it; plus, minus and zero zoom.", "scan");
  gestures = new Gestures(this.viewport);
  #draft;
  #picture = new ScanPicture(this.viewport);
  #backing = svg("rect.backing");
  #traces = svg("g");
  #places = svg("g");
  #page;
  #chosenKey = null;
  #pointed = null;

  constructor(draft) {
    super();
    this.#draft = draft;
    this.#page = draft.shown.sheets[0].page;
    this.viewport.content.append(this.#backing, this.#picture.element, this.#places, this.#traces);
    this.viewport.addEventListener("move", () => this.#drawLabels());
    this.gestures.onTap = (point) => this.choose(this.leadAt(point));
    this.bar = this.#makeBar();
    draft.addEventListener("change", () => this.#turn());
    draft.on("reading", () => this.#draw());
  }

  get sheet() {
    const { sheets } = this.#draft.shown;
    return sheets.find((sheet) => sheet.page === this.#page) ?? sheets[0];
  }

  /** A turn shows at once, before its reading has come. */
  get quarters() {
    const last = this.#draft.edits.at(-1);
    return last?.kind === "turn" && last.page === this.sheet.page ? last.quarters : this.sheet.quarters;
  }

  get pxPerMm() {
    return this.sheet.px_per_mm ?? Math.max(this.sheet.width_px, this.sheet.height_px) / USUAL_LONG_SIDE_MM;
  }

  get chosen() {
    return this.sheet.leads.find((lead) => keyOf(lead) === this.#chosenKey) ?? null;
  }

  choose(lead) {
    this.#chosenKey = lead && keyOf(lead);
    this.#drawPlaces();
  }

  chooseNext(by) {
    const { leads } = this.sheet;
    const place = this.chosen ? leads.indexOf(this.chosen) + by : Math.min(by, 0);
    this.choose(leads.at(place % leads.length));
    if (this.chosen && !this.viewport.isFitted) this.viewport.zoomOnto(this.chosen.outline_px);
  }

  /** The lead whose resting line is nearest, if any is near. */
  leadAt(point, leads = this.sheet.leads) {
    const away = (lead) => distanceToLine(point, lead.from_px, lead.to_px);
    const [nearest] = leads.toSorted((one, other) => away(one) - away(other));
    return nearest && away(nearest) < FARTHEST_CLICK_MM * this.pxPerMm ? nearest : null;
  }

  /** Marks a reason's place, and chooses its lead. */
  point(reason, { zoom }) {
    this.#pointed = reason;
    if (reason.page !== null && reason.page !== this.sheet.page) this.#openPage(reason.page);
    const named = this.sheet.leads.filter((lead) => lead.lead === reason.lead);
    this.choose((reason.outline_px && this.leadAt(middle(reason.outline_px), named)) ?? named[0]);
    if (zoom && reason.outline_px) this.viewport.zoomOnto(reason.outline_px);
  }

  #openPage(page) {
    [this.#page, this.#chosenKey] = [page, null];
    this.bar.querySelector("select").value = page;
    this.#draw();
  }

  #makeBar() {
    const fader = (label, layer, value) => {
      layer.setAttribute("opacity", value);
      const oninput = (event) => layer.setAttribute("opacity", event.target.value);
      return h("label.inline", label, h("input", { type: "range", min: 0, max: 1, step: 0.05, value, oninput }));
    };
    const pages = this.#draft.shown.sheets.map(({ page }) => [page, `Page ${page + 1}`]);
    const onchange = (event) => this.#openPage(Number(event.target.value));
    return h(
      "div.viewbar.row",
      this.viewport.buttons(),
      h("select", { "aria-label": "Page", hidden: pages.length < 2, onchange }, options(pages)),
      fader("Scan", this.#picture.element, SCAN_OPACITY),
      fader("Traces", this.#traces, 1),
      h("span.push.muted.small", "Solid: trusted. Dashed or thick: in doubt."),
    );
  }

  /** Shows the bare scan, or the traces again. */
  toggleTraces() {
    const slider = [...this.bar.querySelectorAll("input")].at(-1);
    slider.value = Number(slider.value) ? 0 : 1;
    slider.dispatchEvent(new Event("input"));
  }

  #turn() {
    this.viewport.setExtent(cornersOf(0, 0, this.sheet.width_px, this.sheet.height_px), this.quarters);
  }

  #draw() {
    const { sheet } = this;
    const rubbed = this.#draft.edits
      .filter((edit) => edit.kind === "rub_out" && edit.page === sheet.page)
      .map(({ path_px, radius_px }) =>
        svg("path.rubbed", { d: `M${path_px.join(" ")}h0`, "stroke-width": 2 * radius_px }),
      );
    this.#backing.setAttribute("width", sheet.width_px);
    this.#backing.setAttribute("height", sheet.height_px);
    this.#picture.show(this.#draft.path, sheet);
    fill(this.#traces, rubbed, sheet.leads.map(traceOf));
    this.#turn();
    this.#drawPlaces();
  }

  #isHere = (reason) => reason.outline_px && reason.page === this.sheet.page;

  #drawPlaces() {
    const { reasons, overruled } = this.#draft.shown;
    const outline = (reason) =>
      svg("polygon.place", { class: reason === this.#pointed && "pointed", points: reason.outline_px.join(" ") });
    fill(
      this.#places,
      [...reasons, ...overruled].filter(this.#isHere).map(outline),
      this.chosen && svg("polygon.chosen", { points: this.chosen.outline_px.join(" ") }),
    );
    this.dispatchEvent(new Event("choice"));
  }

  #drawLabels() {
    const tags = this.sheet.leads.map((lead) => {
      const [x, y] = this.viewport.toScreen(lead.outline_px[0]);
      return svg(
        "text.tag",
        { class: !lead.trusted && "doubt", x: x + 4, y: y + 14 },
        titleOf(lead),
        !lead.trusted && " ?",
      );
    });
    const taken = [];
    const pins = doubtsOf(this.#draft.shown).map((reason, place) => {
      if (!this.#isHere(reason)) return null;
      let [x, y] = this.viewport.toScreen(reason.outline_px[1]);
      while (taken.some((other) => distance(other, [x, y]) < 2 * PIN_RADIUS_PX)) x -= PIN_RADIUS_PX;
      taken.push([x, y]);
      return svg("g.pin", svg("circle", { cx: x, cy: y, r: PIN_RADIUS_PX }), svg("text", { x, y: y + 4 }, place + 1));
    });
    fill(this.viewport.labels, tags, pins);
  }
}

/** The reasons that are numbered, on the scan and in the list: all but those that only say what a reviewer did. */
export const doubtsOf = ({ reasons, overruled }) =>
  [...reasons, ...overruled].filter(({ code }) => !["mended", "rejected_by_reviewer", "awaits_review"].includes(code));

function distanceToLine([x, y], [x1, y1], [x2, y2]) {
  const [dx, dy] = [x2 - x1, y2 - y1];
  const along = Math.min(1, Math.max(0, ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy)));
  return distance([x, y], [x1 + along * dx, y1 + along * dy]);
}
