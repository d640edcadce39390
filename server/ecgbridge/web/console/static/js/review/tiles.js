// The picture of a scan: small at first, and in sharper tiles wherever somebody zooms in.

import { fill, svg } from "../dom.js";
import { warn } from "../notices.js";
import { boundsOf, cornersOf } from "./viewport.js";

const SCAN_SIDE_PX = 2400; // these two are the server's
const TILE_PX = 512;
const REST_MS = 200; // no tiles are fetched while the view moves

export class ScanPicture {
  element = svg("g");
  #tiles = svg("g");
  #known = new Map();
  #viewport;
  #sheet = null;
  #path = null;

  constructor(viewport) {
    this.#viewport = viewport;
    let resting;
    viewport.addEventListener("move", () => {
      clearTimeout(resting);
      resting = setTimeout(() => this.#sharpen(), REST_MS);
    });
  }

  show(recordingPath, sheet) {
    const path = `${recordingPath}/pages/${sheet.page}`;
    if (path === this.#path) return;
    [this.#path, this.#sheet] = [path, sheet];
    this.#known.clear();
    const whole = scanImage(recordingPath, sheet);
    whole.onload = () => performance.mark("scan shown");
    whole.onerror = () => warn("The scan's picture could not be loaded. Load the page again.");
    fill(this.#tiles);
    fill(this.element, whole, this.#tiles);
  }

  #sharpen() {
    if (!this.#sheet) return;
    const { width_px, height_px } = this.#sheet;
    const viewport = this.#viewport;
    const level = Math.max(0, Math.round(-Math.log2(viewport.scale * devicePixelRatio)));
    if (viewport.isFitted || 2 ** level >= Math.max(width_px, height_px) / SCAN_SIDE_PX) return fill(this.#tiles);
    const side = TILE_PX * 2 ** level;
    const [left, top, right, bottom] = boundsOf(
      cornersOf(0, 0, ...viewport.size).map((corner) => viewport.toContent(corner)),
    );
    const tiles = [];
    for (const row of covering(top, bottom, height_px, side)) {
      for (const column of covering(left, right, width_px, side)) {
        const [x, y, href] = [column * side, row * side, `${this.#path}/tiles/${level}/${column}/${row}`];
        if (!this.#known.has(href)) {
          const tile = image(href, x, y, Math.min(side, width_px - x), Math.min(side, height_px - y));
          tile.onerror = () => (tile.remove(), this.#known.delete(href));
          this.#known.set(href, tile);
        }
        tiles.push(this.#known.get(href));
      }
    }
    fill(this.#tiles, tiles);
  }
}

export const scanImage = (recordingPath, sheet) =>
  image(`${recordingPath}/pages/${sheet.page}/scan`, 0, 0, sheet.width_px, sheet.height_px);

function* covering(from, to, length, side) {
  for (let index = Math.max(0, Math.floor(from / side)); index * side < Math.min(to, length); index++) yield index;
}

/** A place names a pixel's centre, so the picture begins half a pixel before the first. */
const image = (href, x, y, width, height) =>
  svg("image", { href, x: x - 0.5, y: y - 0.5, width, height, preserveAspectRatio: "none" });
