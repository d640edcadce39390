// Short messages at the foot of the page. Good news goes by itself, or when more comes. A fault stays until it is
// closed; only the newest is in sight, with the number of those behind it.

import { byId, h } from "./dom.js";

const SHOWN_MS = 6000;

/** What is told `about` something takes the place of what was told about it before, be that a fault. */
export function tell(text, about = text) {
  byId("notices").querySelector(".note:not(.bad)")?.remove();
  const notice = show(text, about, "");
  setTimeout(() => notice.remove(), SHOWN_MS);
}

export const warn = (text, about = text) => show(text, about, "bad");

/** All of them, or those `about` one thing. */
export function clearWarnings(about) {
  for (const notice of warnings()) if (about === undefined || notice.dataset.about === about) notice.remove();
  fold();
}

/** For the page that opens next. */
export function tellLater(text) {
  sessionStorage.notice = text;
}

export function tellWhatWasLeft() {
  if (sessionStorage.notice) tell(sessionStorage.notice);
  sessionStorage.removeItem("notice");
}

const warnings = () => [...byId("notices").querySelectorAll(".bad")];

function show(text, about, tone) {
  clearWarnings(about);
  const close = h("button.slim", { onclick: () => (notice.remove(), fold()) }, "Close");
  const notice = h("div.note", { class: tone, "data-about": about }, h("span", text), close);
  byId("notices").append(notice);
  fold();
  return notice;
}

function fold() {
  const all = warnings();
  for (const [behind, notice] of all.entries()) {
    notice.hidden = behind < all.length - 1;
    notice.lastChild.textContent = behind ? `Close (${behind} more)` : "Close";
  }
}
