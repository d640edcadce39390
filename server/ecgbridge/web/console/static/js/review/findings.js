// The findings with their evidence, and adding, rewording and removing them.

import { ask } from "../dialogs.js";
import { h } from "../dom.js";
import { keyButton } from "../keys.js";
import { badge } from "../words.js";

const SUMMARIES = {
  critical: ["Critical", "urgent"],
  abnormal: ["Abnormal", "warn"],
  borderline: ["Borderline", ""],
  "no finding": ["No finding by automatic reading", ""],
};
const isStated = (finding) => finding.present && finding.stated;
const fields = ({ text, urgent }, suggestions) => [
  { name: "text", label: "Statement", value: text, required: true, maxlength: 500, pattern: ".*\\S.*", suggestions },
  { name: "urgent", label: "Urgent", type: "checkbox", value: urgent },
];

/** A statement that the classifiers know keeps its code, and so goes out coded. */
export async function addFinding(draft) {
  const known = draft.shown.result.findings.filter(
    (finding) => !finding.present && finding.stated && !finding.research,
  );
  const answer = await ask({
    title: "Add a finding",
    fields: fields(
      {},
      known.map(({ text }) => text),
    ),
    submit: "Add",
  });
  if (!answer) return;
  const same = known.find(({ text }) => text.toLowerCase() === answer.text.toLowerCase());
  draft.add({
    kind: "finding",
    code: same?.code ?? "",
    text: answer.text,
    urgent: answer.urgent || Boolean(same?.urgent),
  });
}

async function reword(draft, finding) {
  const answer = await ask({ title: "Reword the finding", fields: fields(finding) });
  if (answer) draft.add({ kind: "finding", code: finding.code, ...answer });
}

export function findingsPanel(draft) {
  const { findings, statements, summary, comparison } = draft.shown.result;
  const stated = findings.filter(isStated).sort((one, other) => other.urgent - one.urgent);

  function entry(finding) {
    const { code, research } = finding;
    const grounds = [
      finding.research && `Research method ${finding.research}, not for diagnosis`,
      finding.evidence,
      finding.probability !== null && `probability ${finding.probability.toFixed(2)}`,
      `by ${finding.plugin}`,
    ];
    const button = (label, onclick) => h("button.slim", { "aria-label": `${label} ${finding.text}`, onclick }, label);
    return h(
      "li",
      h(
        "div.entry",
        h("div", finding.urgent && [badge("Urgent", "urgent"), " "], h("strong", finding.text)),
        draft.mayMend && !finding.research && button("Reword", () => reword(draft, finding)),
        draft.mayMend && button("Remove", () => draft.add({ kind: "remove_finding", code, research })),
      ),
      h("p.muted.small", grounds.filter(Boolean).join("; ")),
    );
  }

  return [
    h(
      "div.row",
      h("h2", "Findings"),
      summary in SUMMARIES && badge(...SUMMARIES[summary]),
      draft.mayMend && keyButton("button.slim", "Add a finding", "F", { onclick: () => addFinding(draft) }),
    ),
    stated.length ? h("ul", stated.map(entry)) : h("p.muted", statements[0] ?? "There is no waveform to interpret."),
    comparison && h("p.small", comparison.text),
  ];
}
