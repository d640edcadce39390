// How the server is doing: the queue, the destinations, and the last days.

import { get, poll, post } from "../api.js";
import { onceResumed } from "../deliveries.js";
import { fill, filler, h, options, table } from "../dom.js";
import { tell, warn } from "../notices.js";
import { badge, duration, since, spelt, when } from "../words.js";
import { bar, figure, verdictChart } from "./charts.js";

const VITALS_POLL_MS = 4000;
const TRENDS_POLL_MS = 60000;
const SPANS = [
  [1, "Last 24 hours"],
  [7, "Last 7 days"],
  [30, "Last 30 days"],
  [365, "Last year"],
];
const NODE_COLUMNS = {
  Node: (node) => node.name,
  Role: (node) => node.role,
  Version: (node) => node.version,
  "#Workers": (node) => node.workers,
  "#Last heard": (node) => `${duration(node.silent_s)} ago`,
};
const TIME_COLUMNS = {
  Destination: (time) => time.destination,
  "#Deliveries": (time) => time.deliveries,
  "#Median": (time) => duration(time.median_s),
  "#95 in 100 within": (time) => duration(time.p95_s),
};

export function overview(content) {
  const [figures, destinations, chart, reasons, times, nodes] = [
    "div.figures",
    "div",
    "div.stack",
    "div",
    "div",
    "div",
  ].map((selector) => h(selector));
  const span = h("select.push", { "aria-label": "Period", onchange: () => showTrends() }, options(SPANS, 7));
  const shifts = h("div.stack", { hidden: true });
  const showDestinations = filler(destinations, (list) => destinationTable(list, showVitals));

  async function showVitals(how) {
    const vitals = await get("/api/operations/vitals", how);
    fill(figures, figuresOf(vitals));
    showDestinations(vitals.destinations);
    fill(nodes, table(vitals.nodes, NODE_COLUMNS, "No node has reported yet."));
  }

  async function showShifts(how) {
    const found = await get("/api/operations/shifts", how);
    shifts.hidden = !found.length;
    fill(
      shifts,
      found.map(({ sender, message }) => h("p.note.warn", h("strong", h("bdi", sender), " has changed. "), message)),
    );
  }

  async function showTrends(how) {
    const trends = await get(`/api/operations/trends?days=${span.value}`, how);
    const most = trends.hold_reasons[0]?.documents;
    const reasonColumns = {
      Reason: (reason) => spelt(reason.code),
      "#Documents": (reason) => reason.documents,
      Share: (reason) => bar(reason.documents / most),
    };
    fill(chart, verdictChart(trends));
    fill(reasons, table(trends.hold_reasons, reasonColumns, "Nothing was held in this period."));
    fill(times, table(trends.delivery_times, TIME_COLUMNS, "Nothing was delivered in this period."));
  }

  fill(
    content,
    shifts,
    figures,
    h("section.card", h("h2", "Destinations"), destinations),
    h("section.card", h("div.row", h("h2", "Documents and verdicts"), span), chart),
    h("section.card.half", h("h2", "Commonest reasons for a hold"), reasons),
    h(
      "section.card.half",
      h("h2", "From arrival to delivery"),
      times,
      h("p.muted.small", "A person's review is included."),
    ),
    h("section.card", h("h2", "Nodes"), nodes),
  );
  poll(showVitals, VITALS_POLL_MS);
  poll(showTrends, TRENDS_POLL_MS);
  poll(showShifts, TRENDS_POLL_MS);
}

function figuresOf({ live, backlog, held, failed, last_document, last_received_at }) {
  const waiting = ({ oldest_at }) => (oldest_at ? `The oldest waits for ${since(oldest_at)}` : "Nothing waits");
  return [
    figure("In the queue", live.jobs, waiting(live)),
    figure("Backlog", backlog.jobs, waiting(backlog)),
    figure("Held", held, h("a", { href: "/" }, "Worklist")),
    figure("Failed", failed, h("a", { href: "/operations/troubles" }, failed ? badge("See why", "bad") : "Failures")),
    figure("Documents", last_document, last_received_at ? `Last at ${when(last_received_at)}` : "None has come yet"),
  ];
}

function destinationTable(destinations, onChange) {
  const act = async ({ name }, action) => {
    const answer = await post(`/api/destinations/${encodeURIComponent(name)}/${action}`);
    await onChange();
    return answer;
  };

  async function test(destination) {
    const { is_well, outcome, peer_words } = await act(destination, "test");
    const words = `${destination.name} ${is_well ? "answers" : "fails the test"}: ${outcome} ${peer_words ?? ""}`;
    (is_well ? tell : warn)(words, `test of ${destination.name}`);
  }

  async function retry(destination) {
    const { retried } = await act(destination, "retry");
    if (!retried) return tell(`There is nothing to send to ${destination.name}.`);
    const many = retried === 1 ? "1 delivery" : `${retried} deliveries`;
    tell(`${many} will be sent to ${destination.name}${await onceResumed(destination.name)}.`);
  }

  const button = (destination, label, action) =>
    h("button.slim", { "aria-label": `${label} ${destination.name}`, onclick: () => action(destination) }, label);
  const columns = {
    Name: (destination) => h("strong", destination.name),
    State: state,
    "#Waiting": (destination) => destination.pending,
    "#Failed": (destination) => destination.failed,
    "Oldest waiting": (destination) => when(destination.oldest_pending_at),
    "Last delivered": (destination) => when(destination.last_delivered_at) || "Never",
    Actions: (destination) =>
      h(
        "div.row",
        button(destination, "Test", test),
        destination.is_paused
          ? button(destination, "Resume", () => act(destination, "resume"))
          : button(destination, "Pause", () => act(destination, "pause")),
        button(destination, "Retry", retry),
      ),
  };
  return table(
    destinations,
    columns,
    "No destination is configured, so results stay here. Add one to the server's TOML file.",
  );
}

function state({ is_paused, failing_since, trouble, failed_test, failed, last_delivered_at }) {
  if (is_paused) return badge("Paused", "warn");
  if (failing_since) return [badge(`Failing since ${when(failing_since)}`, "bad"), h("div.small", trouble)];
  if (failed_test) return [badge("Failed its test", "bad"), h("div.small", failed_test)];
  if (failed) return badge("Has failures", "bad");
  return last_delivered_at ? badge("Well", "good") : badge("Not used yet");
}
