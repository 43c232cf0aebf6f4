// Talking to the console's server, and showing what it says. Text is only ever set as text.

/** @typedef {{message: string, detail?: string | null, hint?: string | null}} Problem */
/** @typedef {{error?: Problem, warnings?: Problem[], message?: string, [key: string]: any}} Reply */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 */
export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  Object.assign(made, properties);
  made.append(...children);
  return made;
}

/** @type {(id: string) => HTMLElement} */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {(kind: string, problem: Problem, ...more: Node[]) => HTMLElement} */
export function note(kind, { message, detail, hint }, ...more) {
  const details = detail ? [element("pre", {}, detail)] : [];
  const properties = { className: `note ${kind}`, role: kind === "error" ? "alert" : null };
  return element("div", properties, element("b", {}, message), ...details, ...more, hint ?? "");
}

/** A note with a button that closes it. @type {(kind: string, problem: Problem, ...more: Node[]) => HTMLElement} */
export function banner(kind, problem, ...more) {
  const shown = note(kind, problem, ...more);
  const onclick = () => shown.remove();
  shown.prepend(
    element("button", { type: "button", className: "close", ariaLabel: "Close", onclick }, "✕"),
  );
  return shown;
}

/** Never throws: a failure is the reply's `error`. @type {(path: string, body: object, signal?: AbortSignal) => Promise<Reply>} */
export async function post(path, body, signal) {
  const content =
    body instanceof Blob
      ? { body }
      : { body: JSON.stringify(body), headers: { "content-type": "application/json" } };
  try {
    const response = await fetch(path, { method: "POST", signal, ...content });
    const type = response.headers.get("content-type") ?? "";
    if (type.startsWith("application/json")) return await response.json();
    if (type.startsWith("text/plain")) return { error: { message: await response.text() } };
    // A proxy has answered in the console's place.
    if (response.status === 413) return { error: { message: "that is too large for the proxy" } };
  } catch {}
  return {
    error: {
      message: "the console does not answer",
      hint: "A change may have been made all the same. Look in another tab before you try again.",
    },
  };
}

/**
 * Returns what was typed into the dialog, or null if the answer is no. It has the fields for the action `detailsOf`.
 * @type {(question: string, verb: string, detailsOf?: string) => Promise<Record<string, any> | null>}
 */
export function ask(question, verb, detailsOf = "none") {
  const dialog = /** @type {HTMLDialogElement} */ (byId("confirm"));
  const details = /** @type {HTMLFieldSetElement} */ (byId("details"));
  byId("question").textContent = question;
  details.hidden = details.disabled = detailsOf === "none";
  for (const label of details.querySelectorAll("label")) {
    label.hidden = !label.dataset.for?.includes(detailsOf);
    /** @type {HTMLInputElement} */ (label.control).disabled = label.hidden;
  }
  dialog.querySelector("[value=yes]")?.replaceChildren(verb);
  dialog.returnValue = "";
  dialog.showModal();
  const form = /** @type {HTMLFormElement} */ (details.form);
  return new Promise((resolve) => {
    dialog.onclose = () => {
      resolve(dialog.returnValue === "yes" ? fieldsOf(form) : null);
      // After a yes the fields stay, in case the server refuses them.
      if (dialog.returnValue !== "yes") form.reset();
    };
  });
}

/** Null if the server asked first, and the answer was no. @type {(send: (more: object) => Promise<Reply>) => Promise<Reply | null>} */
export async function withConsent(send) {
  const reply = await send({});
  if (!reply.ask) return reply;
  return (await ask(reply.ask, reply.verb)) && send({ ...reply.answer, confirmed: true });
}

/** @type {(action: string, fields: object) => Promise<Reply | null>} */
export const change = (action, fields) =>
  withConsent((more) => post(`/do/${action}`, { ...fields, ...more }));

/** A name that ends in [] gathers its values. @type {(form: HTMLFormElement) => Record<string, any>} */
export function fieldsOf(form) {
  const data = new FormData(form);
  return Object.fromEntries(
    [...data.keys()].map((name) =>
      name.endsWith("[]") ? [name.slice(0, -2), data.getAll(name)] : [name, data.get(name)],
    ),
  );
}

/** The HTML comes from the server's templates, which have escaped it. @type {(place: HTMLElement, reply: Reply) => void} */
export function showPart(place, reply) {
  if (reply.error) place.replaceChildren(note("error", reply.error));
  else place.innerHTML = reply.html;
}

/** Loads the page that shows the change, which then tells of it. @type {(reply: Reply, focused?: string) => void} */
export function moveOn(reply, focused) {
  sessionStorage.setItem("reply", JSON.stringify({ ...reply, focused }));
  const query = reply.query ? `?${new URLSearchParams(reply.query)}` : "";
  if (reply.next) location.assign(reply.next + query);
  else location.reload();
}
