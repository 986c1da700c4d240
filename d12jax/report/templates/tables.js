// Sort a table by a click on a heading, and filter it by the words typed above it.
"use strict";

const alphabet = new Intl.Collator("en", { numeric: true });

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const ascending = heading.getAttribute("aria-sort") !== "ascending";
  const numeric = heading.classList.contains("number");
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const entries = [...body.rows].map(row => ({ row, text: row.cells[heading.cellIndex].textContent }));
  const value = text => Number(text.replace("inf", "Infinity"));
  entries.sort((first, second) => {
    // Empty cells come last in both directions.
    if (!first.text || !second.text) return Number(!first.text) - Number(!second.text);
    const order = numeric ? value(first.text) - value(second.text) : alphabet.compare(first.text, second.text);
    return ascending ? order : -order;
  });
  body.replaceChildren(...entries.map(entry => entry.row));
}

function filter(listing) {
  const words = listing.querySelector("input").value.toLowerCase().split(/\s+/);
  const rows = [...listing.querySelector("tbody").rows];
  for (const row of rows) {
    const text = [...row.cells].map(cell => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every(word => text.includes(word));
  }
  const box = listing.querySelector(".table");
  let message = `Showing ${rows.filter(row => !row.hidden).length} of ${rows.length} rows.`;
  if (box.scrollHeight > box.clientHeight + 1) message += " Scroll the table to see them all.";
  listing.querySelector("output").textContent = message;
}

const listings = document.querySelectorAll(".listing");
for (const listing of listings) {
  for (const heading of listing.querySelectorAll("th")) {
    heading.addEventListener("click", () => sortBy(heading));
    if (!heading.classList.contains("number")) continue;
    for (const row of listing.querySelector("tbody").rows) row.cells[heading.cellIndex].className = "number";
  }
}
for (const listing of listings) {
  const input = listing.querySelector("input");
  if (!input) continue;
  input.addEventListener("input", () => filter(listing));
  listing.closest("details")?.addEventListener("toggle", () => filter(listing));
  filter(listing);
}
