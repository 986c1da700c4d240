// Do what a reader does: sort each column both ways, filter each table, and open the plot of each system.
function readTable(listing) {
  const visible = () => [...listing.querySelector("tbody").rows].filter(row => !row.hidden);
  const cells = () => visible().map(row => [...row.cells].map(cell => cell.textContent));
  const table = { rows: cells(), note: listing.querySelector(".note")?.textContent ?? "", columns: {} };
  for (const heading of listing.querySelectorAll("th")) {
    const sorted = () => {
      heading.querySelector("button").click();
      return visible().map(row => row.cells[heading.cellIndex].textContent);
    };
    table.columns[heading.textContent] = { numeric: heading.className === "number", up: sorted(), down: sorted() };
  }
  const input = listing.querySelector("input");
  if (input) {
    const type = text => {
      input.value = text;
      input.dispatchEvent(new Event("input"));
      return { text, rows: cells(), message: listing.querySelector("output").textContent };
    };
    table.filters = [type(table.rows.at(-1).join(" ").replaceAll("\n", " ").toUpperCase()), type("no-such-word"), type("")];
  }
  return table;
}

function readPlot(row) {
  row.querySelector("button").click();
  return {
    row: row.cells[0].textContent,
    title: document.querySelector("#plot h3").textContent,
    heights: [...document.querySelectorAll("#plot .point")].map(point => Number(point.getAttribute("y"))),
    broken: document.querySelector("#plot svg").innerHTML.includes("NaN"),
  };
}

addEventListener("load", () => {
  const plots = [...document.querySelectorAll("#systems tbody tr")].map(readPlot);
  const tables = [...document.querySelectorAll(".listing")].map(listing => [listing.dataset.title, readTable(listing)]);
  document.body.dataset.seen = JSON.stringify({
    title: document.title,
    text: document.body.innerText,
    conclusion: document.querySelector("section").innerText,
    leading: document.querySelectorAll("#conclusion img").length,
    widths: [...document.images].map(image => image.naturalWidth),
    addresses: [...document.querySelectorAll("[src], [href]")].map(element => (element.src || element.href).slice(0, 5)),
    intruders: document.querySelectorAll("intruder").length,
    tables: Object.fromEntries(tables),
    plots,
    errors,
  });
});
