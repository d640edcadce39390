// The review page: puts its parts together, and gives them their keys.

import { connection, may } from "../api.js";
import { byId, fill, filler, h } from "../dom.js";
import { bind, keyButton } from "../keys.js";
import { alerts, situation } from "./alerts.js";
import { Bench } from "./bench.js";
import { decisionsOn } from "./decisions.js";
import { Draft } from "./draft.js";
import { editsPanel } from "./edits.js";
import { addFinding, findingsPanel } from "./findings.js";
import { measurementsPanel } from "./measurements.js";
import { patientBanner, setOrder, setPatient, setTime } from "./patient.js";
import { printedPanel } from "./printed.js";
import { reasonsPanel } from "./reasons.js";
import { doubtsOf } from "./scan.js";
import { TOOLS } from "./tools.js";
import { Views, lazily } from "./views.js";
import { Watch } from "./watch.js";

const main = document.querySelector("main");

async function start() {
  const version = Number(new URLSearchParams(location.search).get("version"));
  const draft = await Draft.open(main.dataset.recording, { version, mayMend: may("mend") && !version });
  const bench = draft.shown.sheets.length ? new Bench(draft) : null;
  const watch = new Watch(draft);
  await watch.start();
  const views = new Views({
    ...(bench && { Scan: () => bench.element }),
    ECG: lazily(async () => (await import("./ecg.js")).ecgView(draft)),
    Beat: lazily(async () => (await import("./beat.js")).beatView(draft)),
    Compare: lazily(async () => (await import("./compare.js")).compareView(draft)),
    Stages: lazily(async () => (await import("./stages.js")).stagesView(draft)),
    History: lazily(async () => (await import("./history.js")).historyView(draft, watch)),
    Files: lazily(async () => (await import("./files.js")).filesView(draft, watch)),
  });
  const actions = draft.mayMend ? mendingActions(draft, bench, views) : {};
  const point = bench && (async (reason, how) => (await views.open("Scan"), bench.scan.point(reason, how)));
  const showAlerts = filler(byId("alerts"), (facts) => alerts(draft, watch, facts));

  await views.open(bench ? "Scan" : "ECG");
  draft.addEventListener("reading", () => views.refresh());
  draft.on("reading", () => {
    fill(byId("reasons"), reasonsPanel(draft, actions, point));
    fill(byId("measurements"), measurementsPanel(draft.shown));
    fill(byId("findings"), findingsPanel(draft));
    fill(byId("printed"), printedPanel(draft));
  });
  draft.on("change", () => {
    fill(byId("patient"), patientBanner(draft, watch));
    fill(byId("edits"), editsPanel(draft));
    fill(byId("progress"), draft.state === "reading" && "Reading…");
    main.dataset.state = draft.state;
    showAlerts(situation(draft, watch));
  });
  watch.addEventListener("change", () => {
    showAlerts(situation(draft, watch));
    if (views.current === "History") views.refresh();
  });
  if (bench) bindScanKeys(draft, bench, point);
  for (const { key, group, label, run } of Object.values(actions)) bind(key, group ? `${group}: ${label}` : label, run);
  if (draft.mayMend) {
    offerDecisions(draft, watch);
    offerUndo(draft);
    guardEdits(draft);
  }
}

function mendingActions(draft, bench, views) {
  const onScan = ([name, { group, label, key }]) => [
    name,
    { group, label, key, run: async () => (await views.open("Scan"), bench.take(name)) },
  ];
  return {
    ...(bench && Object.fromEntries(Object.entries(TOOLS).map(onScan))),
    finding: { label: "Add a finding", key: "F", run: () => addFinding(draft) },
    patient: { label: "Set the patient", key: "P", run: () => setPatient(draft) },
    order: { label: "Set the order", key: "O", run: () => setOrder(draft) },
    time: { label: "Set the ECG's date", key: "Q", run: () => setTime(draft) },
  };
}

function bindScanKeys(draft, bench, point) {
  let pointed = -1;
  bind(".", "Show the next doubt", () => {
    const placed = doubtsOf(draft.shown).filter((reason) => reason.outline_px);
    if (placed.length) point(placed[++pointed % placed.length], { zoom: true });
  });
  bind("]", "Choose the next lead", () => bench.scan.chooseNext(1));
  bind("[", "Choose the previous lead", () => bench.scan.chooseNext(-1));
  bind("H", "Hide or show the traces", () => bench.scan.toggleTraces());
  bind("Escape", "Put the tool down, or let go of the lead", () => bench.escape());
  bind("+ − 0", "Zoom in, out, and to fit");
  bind("Arrows", "Move the scan, or a tool's crosshair; faster with Shift");
  bind("Space", "Click at the crosshair");
  bind("Backspace", "Take back the last click");
}

function offerDecisions(draft, watch) {
  let isDeciding = false;
  const decisions = decisionsOn(draft, watch).map(({ label, key, isOffered, isPossible = () => true, run }) => {
    async function onclick() {
      if (isDeciding || !isOffered() || !isPossible()) return;
      isDeciding = true;
      await run().finally(() => (isDeciding = false));
    }
    if (label !== "Confirm" || isOffered()) bind(key, label, onclick);
    return { isOffered, isPossible, button: keyButton("button", label, key, { onclick }) };
  });
  fill(
    byId("decisions"),
    decisions.map(({ button }) => button),
  );
  draft.on("change", () => {
    for (const { button, isOffered, isPossible } of decisions)
      [button.hidden, button.disabled] = [!isOffered(), !isPossible()];
  });
  decisions.findLast(({ isOffered }) => isOffered()).button.classList.add("primary");
}

function offerUndo(draft) {
  const undo = keyButton("button.quiet", "Undo", "Z", { onclick: () => draft.undo() });
  const redo = keyButton("button.quiet", "Redo", "Y", { onclick: () => draft.redo() });
  fill(byId("undoing"), undo, redo);
  draft.on("change", () => ([undo.disabled, redo.disabled] = [!draft.canUndo, !draft.canRedo]));
  bind("Z", "Undo", () => draft.undo());
  bind("Y", "Redo", () => draft.redo());
  bind("Ctrl+Z", "", () => draft.undo());
  for (const key of ["Ctrl+Y", "Ctrl+Shift+Z"]) bind(key, "", () => draft.redo());
}

/** The tab keeps unsaved edits, but not once it is closed. A logout must not wait for an answer. */
function guardEdits(draft) {
  const warn = (event) => draft.isDirty && event.preventDefault();
  addEventListener("beforeunload", warn);
  connection.addEventListener("leaving", () => removeEventListener("beforeunload", warn));
}

try {
  await start();
} catch (error) {
  if (!("status" in error)) throw error;
  fill(
    main,
    h(
      "div.empty.stack",
      h("h1", "This ECG cannot be shown"),
      h("p", error.message),
      h("a", { href: "/" }, "Back to the worklist"),
    ),
  );
} finally {
  main.ariaBusy = false;
}
