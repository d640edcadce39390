// Which ECG to open next.

import { may, post } from "./api.js";
import { tellLater } from "./notices.js";

const LOOKED_AT = 200; // documents from the top of the worklist

const awaitsMe = (recording) =>
  recording.status === "held" ||
  (may("confirm") && recording.status === "released" && recording.standing !== "withdrawn" && !recording.confirmed_by);

/** The verdict and sender that the worklist is narrowed to. They name no patient. */
export const chosenFilters = () => JSON.parse(sessionStorage.filters ?? "{}");

export function keepFilters({ status, sender }) {
  sessionStorage.filters = JSON.stringify({ status, sender });
  sessionStorage.removeItem("passed");
}

/** Opens the first in the worklist that waits for this user, but none that was passed since the worklist was last seen. */
export async function openNext(passing, news = "") {
  const passed = [...JSON.parse(sessionStorage.passed ?? "[]"), passing];
  sessionStorage.passed = JSON.stringify(passed);
  const { status, sender } = chosenFilters();
  const { items } = await post("/api/worklist", { status: status ? [status] : [], sender, limit: LOOKED_AT });
  const next = items.flatMap((line) => line.recordings).find((each) => awaitsMe(each) && !passed.includes(each.id));
  tellLater(next ? news : `${news} Nothing else waits for you.`.trim());
  location.assign(next ? `/review/${next.id}` : "/");
}
