// The REST API, and the session that the page came with.

export const session = JSON.parse(document.body.dataset.session ?? "{}");
export const may = (permission) => session.permissions.includes(permission);

/** Fires "reachable", "unreachable", "loggedout", "otheruser", "released" and "leaving". */
export const connection = new EventTarget();

const PASSING_STATUSES = [0, 401, 429, 502, 503, 504];
const UNANSWERED_STATUSES = [0, 502, 504]; // the last two are a proxy's

export class ApiError extends Error {
  /** The status is 0 if no answer came. `fields` are those of the request that are wrong. */
  constructor(status, message, method = "GET", fields = []) {
    super(message);
    this.status = status;
    this.fields = fields;
    this.mayBeDone = method !== "GET" && UNANSWERED_STATUSES.includes(status);
  }

  /** Whether the same request may well succeed later. */
  get isPassing() {
    return PASSING_STATUSES.includes(this.status);
  }
}

/**
 * `background` marks what the page asks by itself, which does not put off the logout.
 * `upload` is for a large body: see `transfer`.
 */
export async function request(method, path, body, how = {}) {
  const isJson = body !== undefined && !(body instanceof FormData);
  const token = session.csrf_token;
  const headers = {
    ...(token && { "X-CSRF-Token": token }),
    ...(isJson && { "Content-Type": "application/json" }),
    ...(how.background && { "X-Background": "1" }),
  };
  const options = { method, headers, body: isJson ? JSON.stringify(body) : body };
  let response, content;
  try {
    response = await (how.upload ? transfer(path, options, how.upload) : fetch(path, options));
    content = await response.blob();
  } catch (error) {
    if (error.name === "AbortError") throw error;
    connection.dispatchEvent(new Event("unreachable"));
    throw new ApiError(0, "The server cannot be reached.", method);
  }
  connection.dispatchEvent(new Event("reachable"));
  if (response.ok) return { content, headers: response.headers };
  if (response.status === 401) connection.dispatchEvent(new Event("loggedout"));
  if (response.status === 403 && token && method !== "GET") {
    await followLogin(how);
    if (session.csrf_token !== token) return request(method, path, body, how);
  }
  const { detail, fields } = content.type === "application/json" ? JSON.parse(await content.text()) : {};
  throw new ApiError(response.status, detail || `The server answered with status ${response.status}.`, method, fields);
}

/** A login in another tab replaces the cookie. This tab goes on under it only if it is the same user's. */
export async function followLogin({ background } = {}) {
  const { name, csrf_token } = await get("/api/session", { background });
  if (name === session.name) session.csrf_token = csrf_token;
  else connection.dispatchEvent(new Event("otheruser"));
}

/**
 * As `fetch`, which cannot tell how much has been sent. `signal` stops it only until the last byte has left: from then on
 * the server takes the body, and its answer must be heard.
 */
function transfer(path, { method, headers, body }, { signal, onProgress }) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const xhr = new XMLHttpRequest();
    const abort = () => xhr.abort();
    signal.addEventListener("abort", abort);
    xhr.upload.onprogress = ({ loaded, total }) => onProgress(loaded / total);
    xhr.upload.onloadend = () => signal.removeEventListener("abort", abort);
    xhr.onload = () => {
      const { status, response } = xhr;
      resolve({ ok: status < 300, status, blob: () => response, headers: { get: (name) => xhr.getResponseHeader(name) } });
    };
    xhr.onabort = () => reject(signal.reason);
    xhr.onerror = () => reject(new TypeError("No answer came."));
    xhr.open(method, path);
    xhr.responseType = "blob";
    for (const [name, value] of Object.entries(headers)) xhr.setRequestHeader(name, value);
    xhr.send(body);
  });
}

export async function call(method, path, body, how) {
  const { content } = await request(method, path, body, how);
  return content.size ? JSON.parse(await content.text()) : null;
}

export const get = (path, how) => call("GET", path, undefined, how);
export const post = (path, body, how) => call("POST", path, body, how);

/** Not by a plain link, so that a refusal becomes a message and does not replace the page. */
export async function download(path) {
  const { content, headers } = await request("GET", path);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(content);
  link.download = /filename="(.*)"/.exec(headers.get("Content-Disposition"))[1];
  link.click();
  URL.revokeObjectURL(link.href);
}

/** Runs `work` now, and then for as long as the page is open and in sight. */
export function poll(work, intervalMs) {
  async function round(background) {
    try {
      if (!background || !(document.hidden || document.body.hidden)) await work({ background });
    } catch (error) {
      if (!background || !error.isPassing) throw error;
    } finally {
      setTimeout(round, intervalMs, true);
    }
  }
  return round(false);
}
