// Reordering the rules, by dragging a handle or with the arrow keys on it.
import { banner, byId, change, moveOn } from "./requests.js";

const rows = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("ol.rules li")]);

/** @type {(row: HTMLElement, side: string, neighbour?: string) => Promise<void>} */
async function move(row, side, neighbour) {
  if (!neighbour || neighbour === row.dataset.name) return;
  const version = row.parentElement?.dataset.version;
  const reply = await change("move-rule", { version, name: row.dataset.name, [side]: neighbour });
  if (!reply) return;
  if (reply.error) byId("messages").replaceChildren(banner("error", reply.error));
  else moveOn(reply, row.querySelector(".handle")?.id);
}

/** The row at that height, and the side of it that a drop there means. @type {(dragged: HTMLElement, y: number) => [HTMLElement, string]} */
function dropAt(dragged, y) {
  const row = rows.findLast((row) => row.getBoundingClientRect().top <= y) ?? rows[0];
  return [row, rows.indexOf(row) < rows.indexOf(dragged) ? "before" : "after"];
}

function unmark() {
  for (const row of rows) row.classList.remove("lifted", "drop-before", "drop-after");
}

for (const row of rows) {
  const handle = /** @type {HTMLElement} */ (row.querySelector(".handle"));
  handle.onkeydown = (event) => {
    if (!["ArrowUp", "ArrowDown"].includes(event.key)) return;
    event.preventDefault();
    if (event.key === "ArrowUp") move(row, "before", row.dataset.above);
    else move(row, "after", row.dataset.below);
  };
  handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId);
  handle.onpointermove = (event) => {
    if (!handle.hasPointerCapture(event.pointerId)) return;
    const [target, side] = dropAt(row, event.clientY);
    unmark();
    row.classList.add("lifted");
    if (target !== row) target.classList.add(`drop-${side}`);
  };
  handle.onpointerup = (event) => {
    const [target, side] = dropAt(row, event.clientY);
    if (row.classList.contains("lifted")) move(row, side, target.dataset.name);
    unmark();
  };
  handle.onpointercancel = unmark;
}
