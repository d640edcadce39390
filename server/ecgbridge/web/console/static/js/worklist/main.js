// The worklist: filters, pages, and keeping it fresh.

import { connection, get, may, poll, post, session } from "../api.js";
import { byId, fill, filler, h, options } from "../dom.js";
import { bind } from "../keys.js";
import { SELECTIONS, chosenFilters, keepFilters, openNext, searchFor } from "../next.js";
import { tell } from "../notices.js";
import { VERDICTS, badge, spelt } from "../words.js";
import { showRows } from "./rows.js";
import { acceptFiles, followUploads } from "./upload.js";

const POLL_MS = 4000;
const TYPING_PAUSE_MS = 250;

const form = byId("filters");
let cursors = []; // `after` of each page up to the one shown
let following = null;
let newestRequest = 0;
let typing;

// Back finds the search again by its place in the history. The history itself is kept on disk, so it gets no patient.
if (!history.state) history.replaceState(Date.now(), "");
const searchKey = `search:${session.name}:${history.state}`;

const chosen = () => Object.fromEntries(new FormData(form));

function wanted() {
  const { text, recorded_on, received_on, status, sender } = chosen();
  const search = {
    text,
    sender,
    ...searchFor(status),
    recorded_on: recorded_on || null,
    after: cursors.at(-1),
  };
  if (!received_on) return search;
  const [from, before] = [0, 1].map(() => new Date(`${received_on}T00:00`));
  before.setDate(before.getDate() + 1);
  return { ...search, received_from: from, received_before: before };
}

const showSummary = filler(byId("summary"), ({ held, urgent, waiting, to_check, counted_up_to }) => {
  const count = (number, of = number) => (of < counted_up_to ? number : `${number} or more`);
  return [
    !held && h("span.muted", "Nothing is held"),
    held > waiting && badge(`${count(held - waiting, held)} ${waiting ? "in doubt" : "held"}`, "warn"),
    waiting > 0 && badge(`${count(waiting, held)} only waiting`, "busy"),
    urgent > 0 && badge(`${count(urgent)} urgent`, "urgent"),
    to_check > 0 && badge(`${count(to_check)} to check`),
  ];
});

function showSenders(senders) {
  const select = form.elements.sender;
  const known = [...select.options].map((option) => option.value);
  select.append(...options(senders.filter((sender) => !known.includes(sender))));
}

function advice() {
  if (cursors.length || Object.values(chosen()).some(Boolean))
    return "Nothing matches. Clear the filters, or type less.";
  const how = may("send") ? "Drop a scan here, or send one by DICOM or HL7." : "Scans show here as they arrive.";
  return `No document has come yet. ${how}`;
}

async function refresh(how) {
  if (!form.checkValidity()) return; // a year is half typed
  const request = ++newestRequest;
  const [page, summary] = await Promise.all([post("/api/worklist", wanted(), how), get("/api/worklist/summary", how)]);
  if (request !== newestRequest) return;
  following = page.next;
  showRows(byId("rows"), page.items);
  showSummary(summary);
  showSenders(summary.senders);
  fill(byId("empty"), advice());
  byId("empty").hidden = page.items.length > 0;
  byId("earlier").hidden = !cursors.length;
  byId("later").hidden = !following;
  await followUploads(how);
}

function turnTo(pages) {
  cursors = pages;
  keepFilters(chosen());
  sessionStorage[searchKey] = JSON.stringify({ values: chosen(), cursors });
  scrollTo(0, 0);
  return refresh();
}

function searchSoon() {
  clearTimeout(typing);
  typing = setTimeout(() => form.checkValidity() && turnTo([]), TYPING_PAUSE_MS);
}

function step(by) {
  const links = [...byId("rows").querySelectorAll("a")];
  links[Math.max(0, links.indexOf(document.activeElement) + by)]?.focus();
}

function releaseChosen() {
  const button = document.activeElement.closest("#rows tr")?.querySelector(".release");
  if (button) button.click();
  else tell("Nothing was released. With the arrows, choose a row that only waits.");
}

function restoreSearch() {
  const kept = JSON.parse(sessionStorage[searchKey] ?? "null") ?? { values: chosenFilters(), cursors: [] };
  const { text, ...further } = kept.values;
  showSenders([further.sender ?? ""]);
  for (const [name, value] of Object.entries(kept.values)) form.elements[name].value = value;
  byId("more").ariaExpanded = Object.values(further).some(Boolean);
  cursors = kept.cursors;
  keepFilters(chosen());
}

form.elements.status.append(
  ...options(Object.keys(VERDICTS).map((name) => [name, spelt(name)])),
  ...options(Object.entries(SELECTIONS).map(([name, [label]]) => [name, label])),
);
restoreSearch();
addEventListener("pageshow", (event) => event.persisted && restoreSearch());
byId("more").onclick = ({ currentTarget: more }) => (more.ariaExpanded = more.ariaExpanded !== "true");
form.oninput = form.onreset = searchSoon;
form.onsubmit = (event) => event.preventDefault();
byId("earlier").onclick = () => turnTo(cursors.slice(0, -1));
byId("later").onclick = () => turnTo([...cursors, following]);
bind("/", "Search", () => form.elements.text.select());
bind("Escape", "Leave the search for the list", () => step(0));
bind("ArrowDown", "Next row; Enter opens it", () => step(1));
bind("ArrowUp", "Previous row", () => step(-1));
if (may("mend")) {
  byId("next").onclick = () => openNext();
  bind("J", "Review the next", () => openNext());
  bind("R", "Release the chosen row, if it only waits", releaseChosen);
  addEventListener("keydown", (event) => event.repeat && /^r$/i.test(event.key) && event.stopPropagation(), true); // one press, one ECG
  connection.addEventListener("released", () => refresh());
}
if (may("send")) acceptFiles(refresh);
poll(refresh, POLL_MS);
