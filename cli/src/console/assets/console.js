// What every page does. Forms are sent in the background, so an error loses nothing that was typed.
import { ask, byId, change, element, fieldsOf, moveOn, note, post, showPart } from "./requests.js";

/** The fields that a reload would empty. @type {() => HTMLInputElement[]} */
const typingFields = () => [
  .../** @type {NodeListOf<HTMLInputElement>} */ (
    document.querySelectorAll(
      "form[data-action] input:not([type]), form[data-action] input[type=number]",
    )
  ),
];

/** What was typed into the page's other forms, by each field's position. @type {(form: HTMLFormElement) => [number, string][]} */
const typedBeside = (form) =>
  typingFields().flatMap((field, position) =>
    field.form !== form && field.value !== field.defaultValue ? [[position, field.value]] : [],
  );

/** @type {(form: HTMLFormElement) => HTMLInputElement[]} */
const boxesOf = (form) =>
  [...form.elements].flatMap((box) =>
    box instanceof HTMLInputElement && box.name === form.dataset.needs ? [box] : [],
  );

/** Names whom a question is about. @type {(form: HTMLFormElement) => string} */
function selectionOf(form) {
  const names = boxesOf(form).flatMap((box) => (box.checked ? [box.dataset.name] : []));
  return names.length ? `\n\n${names.length} selected: ${names.join(", ")}` : "";
}

/** @type {(form: HTMLFormElement, button: HTMLElement | null) => Promise<void>} */
async function send(form, button) {
  const { action, confirm, confirmIf, upload, part, into } = {
    ...form.dataset,
    ...button?.dataset,
  };
  const fields = fieldsOf(form);
  if (button instanceof HTMLButtonElement && button.name) fields[button.name] = button.value;
  if (part && into) {
    byId(into).replaceChildren(element("progress", { ariaLabel: "Loading" }));
    return showPart(byId(into), await post(`/part/${part}`, fields));
  }
  if (
    confirm &&
    (!confirmIf || fields[confirmIf]) &&
    !(await ask(confirm + selectionOf(form), button?.textContent ?? "Go on"))
  )
    return;

  const file = /** @type {HTMLInputElement | null} */ (form.querySelector("[type=file]"))
    ?.files?.[0];
  const reply =
    upload !== undefined && file
      ? await post(`/upload?${new URLSearchParams(fields)}`, file)
      : await change(`${action}`, fields);
  if (!reply) return "atOnce" in form.dataset ? form.reset() : undefined;
  if (!reply.error) {
    const typed = reply.next ? [] : typedBeside(form);
    return moveOn({ ...reply, typed }, document.activeElement?.id);
  }

  for (const [name, value] of Object.entries(reply.fields ?? {})) form[name].value = value;
  document.querySelector(".failure")?.remove();
  const shown = note("error", reply.error);
  shown.classList.add("failure");
  if ("atOnce" in form.dataset) form.reset();
  (form.closest("td, li, .heading, .note") ? byId("messages") : form).append(shown);
  shown.scrollIntoView({ block: "nearest" });
}

document.addEventListener("submit", async (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (!form.matches("[data-action], [data-part], [data-upload]")) return;
  event.preventDefault();
  if (form.ariaBusy === "true") return;
  form.ariaBusy = "true";
  await send(form, event.submitter);
  form.ariaBusy = "false";
});

const selectionForms = () => [...document.forms].filter((form) => form.dataset.needs);

function followSelection() {
  for (const form of selectionForms()) {
    const ticks = boxesOf(form).map((box) => box.checked);
    for (const button of form.querySelectorAll("button")) button.disabled = !ticks.includes(true);
    const all = document.querySelector("[data-selects]");
    if (all instanceof HTMLInputElement) all.checked = !ticks.includes(false);
  }
}

// A browser puts ticks back by their position, where other users may now stand.
window.addEventListener("pageshow", () => {
  for (const form of selectionForms()) form.reset();
  followSelection();
});

// Enter would press the first button, which in these forms decides something.
document.addEventListener("keydown", (event) => {
  const field = event.target;
  const isField = field instanceof HTMLInputElement || field instanceof HTMLSelectElement;
  if (event.key !== "Enter" || !isField || !field.form?.matches("[data-by-button]")) return;
  event.preventDefault();
});

document.addEventListener("change", (event) => {
  const changed = /** @type {HTMLInputElement} */ (event.target);
  if (changed.form && "atOnce" in changed.form.dataset) changed.form.requestSubmit();
  for (const box of changed.dataset.selects
    ? document.getElementsByName(changed.dataset.selects)
    : []) {
    /** @type {HTMLInputElement} */ (box).checked = changed.checked;
  }
  followSelection();
});

for (const field of document.querySelectorAll("textarea")) {
  if (!("json" in field.dataset)) continue;
  field.oninput = () => {
    try {
      JSON.parse(field.value.trim() || "{}");
      field.setCustomValidity("");
    } catch {
      field.setCustomValidity('This is not JSON. Write it as {"key": "value"}.');
    }
  };
}

/** A part fills its place, unless its pieces name places of their own. @type {(place: HTMLElement) => Promise<void>} */
async function load(place) {
  const query = Object.fromEntries(new URLSearchParams(location.search));
  const [reply, part] = [await post(`/part/${place.dataset.load}`, query), element("div")];
  showPart(part, reply);
  if (place.tagName === "SECTION") place.replaceChildren(...part.childNodes);
  else if (reply.error) byId("messages").append(part);
  for (const piece of part.querySelectorAll("[data-into]")) {
    document
      .getElementById(piece.getAttribute("data-into") ?? "")
      ?.replaceChildren(...piece.childNodes);
  }
}

/** @type {(id: number) => HTMLFormElement} */
function undoing(id) {
  const field = element("input", { type: "hidden", name: "change", value: String(id) });
  const form = element("form", {}, field, element("button", {}, "Undo"));
  form.dataset.action = "undo";
  return form;
}

function tellOfLastChange() {
  /** @type {import("./requests.js").Reply | null} */
  const reply = JSON.parse(sessionStorage.getItem("reply") ?? "null");
  sessionStorage.removeItem("reply");
  if (!reply?.message) return;
  const secret = reply.secret ? [element("code", {}, reply.secret)] : [];
  const warnings = [reply.caution ?? [], reply.warnings ?? []]
    .flat()
    .map((warning) => note("warning", warning));
  const told = note("allow", { message: reply.message }, ...secret);
  if (reply.undo) told.prepend(undoing(reply.undo));
  byId("messages").append(told, ...warnings);
  const fields = typingFields();
  for (const [position, value] of reply.typed ?? []) fields[position].value = value;
  document.getElementById(reply.focused)?.focus();
}

tellOfLastChange();
for (const place of document.querySelectorAll("[data-load]"))
  load(/** @type {HTMLElement} */ (place));
for (const form of document.forms) if ("now" in form.dataset) form.requestSubmit();
