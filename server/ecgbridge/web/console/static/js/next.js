// Which ECG to open next.

import { may, post } from "./api.js";
import { tellLater } from "./notices.js";

const LOOKED_AT = 200; // documents from the top of the worklist

const IN_CHECK = { to_check: true };

/** What the Verdict menu offers beside the verdicts, each with its label and its search. */
export const SELECTIONS = {
  doubt: ["Held in doubt", { status: ["held"], in_doubt: true }],
  waiting: ["Only waiting", { status: ["held"], in_doubt: false }],
  check: ["To check", IN_CHECK],
};
export const searchFor = (status) => SELECTIONS[status]?.[1] ?? { status: status ? [status] : [] };

const awaitsMe = (recording) =>
  recording.status === "held" ||
  (may("confirm") && recording.status === "released" && recording.standing !== "withdrawn" && !recording.confirmed_by);
const awaitsCheck = (recording) => recording.check?.is_open;

/** The verdict and sender that the worklist is narrowed to. They name no patient. */
export const chosenFilters = () => JSON.parse(sessionStorage.filters ?? "{}");

export function keepFilters({ status, sender }) {
  sessionStorage.filters = JSON.stringify({ status, sender });
  sessionStorage.removeItem("passed");
}

/** Opens the first in the worklist that waits for this user, but none that was passed since the worklist was last seen. Checks come last. */
export async function openNext(passing, news = "") {
  const passed = [...JSON.parse(sessionStorage.passed ?? "[]"), passing];
  sessionStorage.passed = JSON.stringify(passed);
  const { status, sender } = chosenFilters();
  const first = async (search, isWanted) => {
    const { items } = await post("/api/worklist", { ...search, sender, limit: LOOKED_AT });
    return items.flatMap((line) => line.recordings).find((each) => isWanted(each) && !passed.includes(each.id));
  };
  const next =
    (status !== "check" && (await first(searchFor(status), awaitsMe))) ||
    ((status === "check" || !status) && (await first(IN_CHECK, awaitsCheck)));
  tellLater(next ? news : `${news} Nothing else waits for you.`.trim());
  location.assign(next ? `/review/${next.id}` : "/");
}
