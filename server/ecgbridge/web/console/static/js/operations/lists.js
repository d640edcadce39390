// The lists that come in pages: what went wrong on the way in and out, and who saw and did what.

import { get, poll, post } from "../api.js";
import { deliveryTable, retries } from "../deliveries.js";
import { card, fill, filler, h, table } from "../dom.js";
import { documentLink } from "../origin.js";
import { spelt, verdictBadge, when } from "../words.js";

const POLL_MS = 4000;
const FAILURE_COLUMNS = {
  Document: (line) => h("span.nowrap", documentLink(line.id)),
  Received: (line) => h("span.nowrap", when(line.received_at)),
  Sender: (line) => `${line.sender} (${line.door})`,
  File: (line) => line.file_name && h("bdi", line.file_name),
  Patient: (line) => h("bdi", line.patient_name || line.patient_id),
  Verdict: (line) => verdictBadge(line.status),
  Cause: (line) => line.cause,
};
const AUDIT_COLUMNS = {
  When: (entry) => h("span.nowrap", when(entry.at)),
  Who: (entry) => entry.who,
  Action: (entry) => spelt(entry.action),
  Document: (entry) => entry.document_id && h("span.nowrap", documentLink(entry.document_id)),
  Detail: (entry) => entry.detail,
};

/** For `pagedList`. `filters` are pairs of name and value. */
export const pagesOf = (path, filters) => (after, how) =>
  get(`${path}?${new URLSearchParams([...filters, ...(after ? [["after", after]] : [])])}`, how);

/** Its element shows `draw(items)`, and gets more on request. `refresh` fetches all that is shown, or the first page. */
export function pagedList(fetchPage, draw) {
  const element = h("div.stack");
  const more = h("div", h("button", { onclick: () => (pages++, refresh()) }, "Show more"));
  const show = filler(element, ({ items, next }) => [draw(items), next && more]);
  let pages = 1;
  let newestRequest = 0;

  async function refresh(how) {
    const request = ++newestRequest;
    const all = { items: [], next: null };
    for (let page = 0; page < pages && (page === 0 || all.next); page++) {
      const { items, next } = await fetchPage(all.next, how);
      all.items.push(...items);
      all.next = next;
    }
    if (request === newestRequest) show(all);
  }

  return { element, refresh };
}

export function troubles(content) {
  const having = (...statuses) => statuses.map((status) => ["status", status]);
  const deliveries = (status, whenEmpty) =>
    pagedList(pagesOf("/api/deliveries", having(status)), (items) =>
      deliveryTable(items, whenEmpty, { Document: (delivery) => documentLink(delivery.document_id) }),
    );
  const lists = Object.entries({
    "Failed documents and refused messages": pagedList(pagesOf("/api/documents", having("failed", "refused")), (items) =>
      table(items, FAILURE_COLUMNS, "No document has failed, and no message was refused."),
    ),
    "Failed deliveries": deliveries("failed", "No delivery has failed."),
    "Deliveries that wait": deliveries("pending", "No delivery waits."),
  });
  const refresh = (how) => Promise.all(lists.map(([, list]) => list.refresh(how)));
  fill(
    content,
    lists.map(([title, list]) => card(title, list.element)),
  );
  retries.addEventListener("retried", () => refresh());
  poll(refresh, POLL_MS);
}

export function audit(content) {
  const linked = new URLSearchParams(location.search);
  const number = (name) => h("input", { name, type: "number", min: 1, value: linked.get(name) });
  const found = h("div");
  const form = h(
    "form.row.filters",
    { autocomplete: "off", onsubmit: (event) => (event.preventDefault(), search()) },
    h("label.field", "Who", h("input", { name: "who", maxlength: 200 })),
    h("label.field", "Action", h("input", { name: "action", pattern: "[A-Za-z_ ]*", placeholder: "Such as released" })),
    h("label.field", "Patient ID", h("input", { name: "patient_id", maxlength: 200 })),
    h("label.field", "Document", number("document_id")),
    h("label.field", "Recording, as in review", number("recording_id")),
    h("button", "Search"),
  );

  function search() {
    const values = new FormData(form);
    values.set("action", values.get("action").trim().toLowerCase().replaceAll(" ", "_"));
    const wanted = Object.fromEntries([...values].filter(([, value]) => value.trim()));
    const list = pagedList(
      (after) => post("/api/audit/search", { ...wanted, after }),
      (entries) => table(entries, AUDIT_COLUMNS, "No entry matches."),
    );
    fill(found, list.element);
    return list.refresh();
  }

  fill(content, card("Audit", form, found));
  search();
}
