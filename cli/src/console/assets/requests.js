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

/** Never throws: a failure is the reply's `error`. @type {(path: string, body: object, signal?: AbortSignal) => Promise<Reply>} */
export async function post(path, body, signal) {
  const content =
    body instanceof Blob
      ? { body }
      : { body: JSON.stringify(body), headers: { "content-type": "application/json" } };
  try {
    const response = await fetch(path, { method: "POST", signal, ...content });
    const isJson = response.headers.get("content-type") === "application/json";
    return isJson ? await response.json() : { error: { message: await response.text() } };
  } catch {
    return {
      error: {
        message: "the console does not answer",
        hint: "Check that signup-gate console still runs.",
      },
    };
  }
}

/** @type {(question: string, verb: string) => Promise<boolean>} */
export function ask(question, verb) {
  const dialog = /** @type {HTMLDialogElement} */ (byId("confirm"));
  byId("question").textContent = question;
  dialog.querySelector("[value=yes]")?.replaceChildren(verb);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "yes");
  });
}

/** Null if the server asked first, and the answer was no. @type {(action: string, fields: object) => Promise<Reply | null>} */
export async function change(action, fields) {
  const reply = await post(`/do/${action}`, fields);
  if (!reply.ask) return reply;
  const isConfirmed = await ask(reply.ask, reply.verb);
  return isConfirmed ? post(`/do/${action}`, { ...fields, confirmed: true }) : null;
}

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
