// Unpacks a group of files when it is opened, and finds files by name. Only a page with packed groups has this script.
"use strict";

/** A search opens no more groups than this, so that typing stays quick. */
const GROUPS_OPENED = 3;

const search = /** @type {HTMLInputElement} */ (document.getElementById("search"));
const found = /** @type {HTMLElement} */ (document.getElementById("found"));
const groups = /** @type {HTMLElement[]} */ (Array.from(document.querySelectorAll("main > *")));

/**
 * @param {string} path
 * @returns {boolean}
 */
function isWanted(path) {
  return path.toLowerCase().includes(search.value.trim().toLowerCase());
}

/**
 * @param {HTMLElement} group
 * @returns {string[]}
 */
function pathsIn(group) {
  return (group.dataset.paths || "").split("\n");
}

/** @param {HTMLElement} group */
function hideUnwanted(group) {
  const paths = pathsIn(group);
  group.querySelectorAll("details").forEach((file, position) => (file.hidden = !isWanted(paths[position])));
}

/** @param {HTMLElement} group */
async function unpack(group) {
  const packed = group.dataset.packed;
  if (!packed) return;
  delete group.dataset.packed;
  const bytes = new Blob([Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0))]);
  const markup = await new Response(bytes.stream().pipeThrough(new DecompressionStream("deflate"))).text();
  group.insertAdjacentHTML("beforeend", markup);
  hideUnwanted(group);
}

function showWanted() {
  const isSearching = search.value.trim() !== "";
  let [count, opened] = [0, 0];
  for (const group of groups) {
    const wanted = pathsIn(group).filter(isWanted).length;
    count += wanted;
    group.hidden = wanted === 0;
    hideUnwanted(group);
    const isShown = isSearching && getComputedStyle(group).display !== "none";
    if (group instanceof HTMLDetailsElement) group.open = isShown && opened++ < GROUPS_OPENED;
  }
  found.textContent = isSearching ? `${count} found` : "";
}

search.disabled = false;
search.addEventListener("input", showWanted);
for (const group of groups) {
  group.addEventListener("toggle", () => unpack(group));
  // It may have been opened while the page was loading.
  if (group.hasAttribute("open")) unpack(group);
}
