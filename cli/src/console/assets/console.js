// What every page does. Forms are sent in the background, so an error loses nothing that was typed.
import {
  ask,
  banner,
  byId,
  change,
  element,
  fieldsOf,
  moveOn,
  post,
  showPart,
  withConsent,
} from "./requests.js";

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

/** @type {(form: HTMLFormElement) => HTMLInputElement[]} */
const tickedOf = (form) => boxesOf(form).filter((box) => box.checked);

/** Names whom a question is about. @type {(form: HTMLFormElement, action?: string) => string} */
function selectionOf(form, action) {
  const ticked = tickedOf(form);
  if (ticked.length === 0) return "";
  const unproven = ticked.reduce((sum, box) => sum + Number(box.dataset.unproven), 0);
  const bystanders =
    action === "ban" && unproven > 0
      ? `\n\nEmails and phones that they never proved, and that the ban would cover: ${unproven}. Those may be strangers’.`
      : "";
  return `\n\n${ticked.length} selected: ${ticked.map((box) => box.dataset.name).join(", ")}${bystanders}`;
}

/** Says so beside each field that no longer shows the value in force. */
function markUnsaved() {
  for (const form of document.querySelectorAll("[data-shows-state]")) {
    const field = form.querySelector("[name=value]");
    const isStored =
      field instanceof HTMLSelectElement
        ? field.selectedOptions[0].defaultSelected
        : field instanceof HTMLInputElement && field.value === field.defaultValue;
    form.querySelector(".unsaved")?.toggleAttribute("hidden", isStored);
  }
}

/** Returns whether the page is being left. @type {(form: HTMLFormElement, button: HTMLElement | null) => Promise<boolean>} */
async function send(form, button) {
  const { action, confirm, confirmIf, details, open, upload, part, into } = {
    ...form.dataset,
    ...button?.dataset,
  };
  const fields = fieldsOf(form);
  if (button instanceof HTMLButtonElement && button.name) fields[button.name] = button.value;
  if (open) {
    location.assign(`${open}?ids=${tickedOf(form).map((box) => box.value.split(" ")[0])}`);
    return false;
  }
  if (part && into) {
    byId(into).replaceChildren(element("progress", { ariaLabel: "Loading" }));
    showPart(byId(into), await post(`/part/${part}`, fields));
    return false;
  }
  if (confirm && (!confirmIf || fields[confirmIf])) {
    const detailsOf = details === undefined ? undefined : action;
    const typed = await ask(
      confirm + selectionOf(form, action),
      button?.textContent ?? "Go on",
      detailsOf,
    );
    if (!typed) return false;
    Object.assign(fields, typed);
  }

  const file = /** @type {HTMLInputElement | null} */ (form.querySelector("[type=file]"))
    ?.files?.[0];
  const reply =
    upload !== undefined && file
      ? await withConsent((more) =>
          post(`/upload?${new URLSearchParams({ ...fields, ...more })}`, file),
        )
      : await change(`${action}`, fields);
  if (reply && !reply.error) {
    moveOn({ ...reply, typed: reply.next ? [] : typedBeside(form) }, document.activeElement?.id);
    return true;
  }
  if ("atOnce" in form.dataset || (!reply && "showsState" in form.dataset)) form.reset();
  markUnsaved();
  if (!reply?.error) return false;

  for (const [name, value] of Object.entries(reply.fields ?? {})) form[name].value = value;
  document.querySelector(".failure")?.remove();
  const shown = banner("error", reply.error);
  shown.classList.add("failure");
  (form.closest("td, li, .heading, .note") ? byId("messages") : form).append(shown);
  shown.scrollIntoView({ block: "nearest" });
  return false;
}

document.addEventListener("submit", async (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (!form.matches("[data-action], [data-part], [data-upload]")) return;
  event.preventDefault();
  if (form.ariaBusy === "true") return;
  form.ariaBusy = "true";
  // The form stays busy until the next page is there, or a second click would make a second change.
  form.ariaBusy = String(await send(form, event.submitter));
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
window.addEventListener("pageshow", ({ persisted }) => {
  // A page that comes back from the browser's memory shows what was so when it was left.
  if (persisted) return location.reload();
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
    const target = document.getElementById(piece.getAttribute("data-into") ?? "");
    target?.replaceChildren(...piece.childNodes);
    if (target instanceof HTMLAnchorElement)
      target.href = piece.getAttribute("data-href") ?? target.href;
  }
}

/** @type {(id: number, verb: string) => HTMLFormElement} */
function undoing(id, verb) {
  const field = element("input", { type: "hidden", name: "change", value: String(id) });
  const form = element("form", {}, field, element("button", {}, verb));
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
    .map((warning) => banner("warning", warning));
  const told = banner("allow", { message: reply.message }, ...secret);
  if (reply.undo) told.firstChild?.after(undoing(reply.undo, reply.undo_verb));
  byId("messages").append(told, ...warnings);
  const fields = typingFields();
  for (const [position, value] of reply.typed ?? []) fields[position].value = value;
  markUnsaved();
  document.getElementById(reply.focused)?.focus();
}

document.addEventListener("input", markUnsaved);
// Results that offer an action are hidden once the form above them asks for others.
document.addEventListener("input", ({ target }) => {
  const outdated = /** @type {HTMLInputElement} */ (target).form?.dataset.outdates;
  if (outdated) document.getElementById(outdated)?.toggleAttribute("hidden", true);
});
document.getElementById("sign-out")?.addEventListener("click", async () => {
  const { error } = await post("/sign-out", {});
  if (error) byId("messages").append(banner("error", error));
  else location.assign("/");
});

tellOfLastChange();
for (const place of document.querySelectorAll("[data-load]"))
  load(/** @type {HTMLElement} */ (place));
for (const form of document.forms) if ("now" in form.dataset) form.requestSubmit();
