// The site's own figures for a period, as the PDF has them.

import { download, get } from "../api.js";
import { card, fill, h, options, table } from "../dom.js";
import { duration, spelt, when } from "../words.js";
import { figure } from "./charts.js";

const USUAL_DAYS = 30;
const OUTCOMES = {
  whole: "Released whole",
  in_part: "Released in part",
  after_review: "After review",
  held: "Still held",
  rejected: "Rejected",
};

const percent = (share) => (Number.isFinite(share) ? `${(100 * share).toFixed(1)}%` : "–");
const signed = (number) => `${number < 0 ? "" : "+"}${number.toFixed(1)}`;
const interval = ({ low, high }) => (low === null ? "–" : `${percent(low)} to ${percent(high)}`);
const half = (title, ...children) => h("section.card.half", h("h2", title), children);
const SENDER_COLUMNS = {
  Sender: ([name]) => h("bdi", name),
  "#ECGs": ([, own]) => own.ecgs,
  "#Whole": ([, own]) => percent(own.outcomes.whole / own.ecgs),
  "#In part": ([, own]) => percent(own.outcomes.in_part / own.ecgs),
  "#Reviewed": ([, own]) => percent(own.outcomes.after_review / own.ecgs),
  "#Wrong": ([, { wrong_releases }]) => `${wrong_releases.wrong} of ${wrong_releases.checked}`,
  "#95% interval": ([, own]) => interval(own.wrong_releases),
};
const TIME_COLUMNS = {
  Time: ([name]) => name,
  "#Count": ([, times]) => times.count,
  "#Median": ([, times]) => duration(times.median_s),
  "#95% within": ([, times]) => duration(times.p95_s),
};
const AGREEMENT_COLUMNS = {
  "Ours less printed": ({ label, unit }) => `${label} (${unit})`,
  "#Pairs": ({ pairs }) => pairs,
  "#Bias": ({ bias }) => signed(bias),
  "#Limits": ({ low, high }) => (low === null ? "–" : `${signed(low)} to ${signed(high)}`),
};
const STATEMENT_COLUMNS = {
  Statement: ({ text }) => text,
  "#By the machine": ({ stated }) => stated,
  "#Removed": ({ removed }) => removed,
  "#Added": ({ added }) => added,
};

function later(day, days) {
  const time = new Date(`${day}T12:00`);
  time.setDate(time.getDate() + days);
  return when(time).slice(0, 10);
}

export async function report(content) {
  const today = when(new Date()).slice(0, 10);
  const day = (name, value) => h("input", { name, value, type: "date", required: true, min: "1900-01-01", max: "2999-12-31" });
  const { senders } = await get("/api/worklist/summary");
  const results = h("div.cards");
  const form = h(
    "form.row.filters",
    { onchange: show, onsubmit: (event) => (event.preventDefault(), download(`/api/operations/report/pdf?${query()}`)) },
    h("label.field", "Received from", day("first", later(today, 1 - USUAL_DAYS))),
    h("label.field", "Up to and including", day("last", today)),
    h("label.field", "Sender", h("select", { name: "sender" }, options([["", "All"], ...senders]))),
    h("button.primary", "Download the PDF"),
  );

  function query() {
    const { first, last, sender } = Object.fromEntries(new FormData(form));
    return String(new URLSearchParams({ since: first, before: later(last, 1), ...(sender && { sender }) }));
  }

  /** Figures never stand under another period than theirs. */
  async function show() {
    fill(results);
    if (!form.checkValidity()) return;
    const asked = query();
    const answer = await get(`/api/operations/report?${asked}`);
    if (asked === query()) fill(results, cardsOf(answer));
  }

  fill(content, form, results);
  await show();
}

function cardsOf({ total, senders }) {
  const { ecgs, outcomes, wrong_releases: rate, review } = total;
  const times = Object.entries({
    "A person's, on one document": review,
    "To delivery, automatic": total.automatic_delivery,
    "To delivery, after review": total.reviewed_delivery,
  }).filter(([, each]) => each);
  const reasonColumns = {
    Reason: ([code]) => spelt(code),
    "#ECGs": ([, count]) => count,
    "#Share of all": ([, count]) => percent(count / ecgs),
  };
  return [
    h(
      "div.figures",
      figure(
        "Wrong automatic releases",
        rate.checked ? `${percent(rate.share)} (95% interval: ${interval(rate)})` : "Not known",
        `${rate.wrong} wrong of ${rate.checked} checked. Drawn and not yet checked: ${rate.unchecked}.`,
      ),
    ),
    h(
      "div.figures",
      figure("ECGs", ecgs, `In ${total.documents} documents`),
      Object.entries(OUTCOMES).map(([name, label]) => figure(label, percent(outcomes[name] / ecgs), outcomes[name])),
    ),
    card("By sender", table(Object.entries(senders), SENDER_COLUMNS, "Nothing came in this period.")),
    half("Reasons for holds", table(Object.entries(total.hold_reasons), reasonColumns, "Nothing was held in doubt.")),
    half(
      "Review and delivery",
      table(times, TIME_COLUMNS, "Nothing was reviewed or delivered."),
      review && h("p.muted.small", `Reviews took ${Math.round(review.total_s / 60)} minutes in all.`),
    ),
    half("Against the printed measurements", table(total.agreement, AGREEMENT_COLUMNS, "No page had any.")),
    half(
      "Statements that physicians changed",
      table(total.statements, STATEMENT_COLUMNS, "None was added or removed."),
      h("p.muted.small", `Among the ${total.sent_by_physicians} ECGs that a physician confirmed or released.`),
    ),
  ];
}
