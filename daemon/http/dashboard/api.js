// Calling the daemon.

const ANSWER_WITHIN = 20_000;

/** The job's latest status, which every part of the page reads. */
let job = null;

/** The token lives as long as the tab, or the page where the browser forbids storage. */
const token = {
  value: "",
  load() {
    try {
      this.value = sessionStorage.getItem("token") ?? "";
    } catch {
      this.value = "";
    }
  },
  save(value) {
    this.value = value;
    try {
      sessionStorage.setItem("token", value);
    } catch {
      // It is asked for again after a reload.
    }
  },
};

/** A route's JSON. An error has the reply's `status`, if there was a reply. */
async function callRoute(route, options, secret) {
  // A header holds bytes, so the token goes as UTF-8.
  const bytes = String.fromCharCode(...new TextEncoder().encode(secret));
  // The address is relative, so that a proxy may serve the daemon under a prefix.
  const response = await fetch(`v1/${route}`, {
    ...options,
    headers: bytes ? { Authorization: `Bearer ${bytes}` } : {},
    signal: AbortSignal.timeout(ANSWER_WITHIN),
  }).catch(() => {
    throw new Error("no reply");
  });
  if (response.ok) return response.json();
  const problem = await response.json().catch(() => ({}));
  throw Object.assign(new Error(problem.error ?? `status ${response.status}`), { status: response.status });
}

const get = (route, query = {}) => callRoute(`${route}?${new URLSearchParams(query)}`, {}, token.value);

/** A part of the page with a call of its own. Only the latest call's result is shown. */
class Panel {
  #latest = 0;
  #loadedAt = -Infinity;
  #sign;

  constructor({ load, draw, fail }) {
    Object.assign(this, { load, draw, fail });
  }

  async refresh() {
    const call = ++this.#latest;
    this.#loadedAt = Infinity;
    const [result] = await Promise.allSettled([this.load()]);
    if (call !== this.#latest) return;
    const loaded = result.status === "fulfilled";
    this.#loadedAt = loaded ? performance.now() : -Infinity;
    if (loaded) this.draw(result.value);
    else this.fail(result.reason);
  }

  /** Load again once `sign` changes, or after `seconds`, but never beside a call under way. */
  follow(sign, seconds) {
    if (this.#loadedAt === Infinity) return;
    if (sign === this.#sign && performance.now() - this.#loadedAt < 1000 * seconds) return;
    this.#sign = sign;
    this.refresh();
  }
}
