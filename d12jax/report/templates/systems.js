// Draw the plot of the chosen system from the data in the page. Names are only ever set as text.
"use strict";

const plots = JSON.parse(document.getElementById("plots").textContent);
const panel = document.getElementById("plot");
const canvas = panel.querySelector("svg");
const modelChoice = panel.querySelector("[name=model]");
const axisChoice = panel.querySelector("[name=axis]");
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777"];
const MARKERS = ["●", "■", "▲", "◆", "▼", "✚", "★", "✖"];
const FRAME = { left: 58, right: 425, top: 10, bottom: 255 };
const SAME_ISOTHERM = 0.5;
let system;

function add(tag, attributes, text = "") {
  const element = document.createElementNS(canvas.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return canvas.appendChild(element);
}

// An axis over these values: where each lies, round ticks, and a power of ten for the label.
function scale(values, start, end) {
  const known = values.filter(value => value !== null);
  const margin = 0.06 * (Math.max(...known) - Math.min(...known) || Math.abs(known[0]) || 1);
  const low = Math.min(...known) - margin;
  const high = Math.max(...known) + margin;
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = decade * [1, 2, 5, 10].find(factor => (high - low) / (factor * decade) <= 6.01);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) ticks.push(i * step);
  let power = Math.floor(Math.log10(Math.max(Math.abs(low), Math.abs(high))));
  if (power >= -2 && power <= 3) power = 0;
  const raised = [...String(power)].map(digit => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("");
  return {
    ticks,
    at: value => start + ((value - low) / (high - low)) * (end - start),
    text: value => String(Number((value / 10 ** power).toPrecision(6))),
    factor: power ? `10${raised} ` : "",
  };
}

function drawAxes(x, y, axis) {
  const { left, right, top, bottom } = FRAME;
  add("path", { d: `M${left} ${top}V${bottom}H${right}`, fill: "none", stroke: "#444" });
  for (const tick of x.ticks) {
    add("path", { d: `M${x.at(tick)} ${bottom}v4`, stroke: "#444" });
    add("text", { x: x.at(tick), y: bottom + 17, "text-anchor": "middle" }, x.text(tick));
  }
  for (const tick of y.ticks) {
    add("path", { d: `M${left} ${y.at(tick)}h-4`, stroke: "#444" });
    add("text", { x: left - 7, y: y.at(tick) + 4, "text-anchor": "end" }, y.text(tick));
  }
  add("text", { x: (left + right) / 2, y: bottom + 37, "text-anchor": "middle" }, `${axis.words} (${x.factor}${axis.unit})`);
  const upright = `translate(13 ${(top + bottom) / 2}) rotate(-90)`;
  add("text", { transform: upright, "text-anchor": "middle" }, `D₁₂ (${y.factor}${plots.unit})`);
}

// The positions of the points of each isotherm, coldest first.
function isotherms() {
  const T = system.temperature;
  const found = [];
  for (const i of [...T.keys()].sort((a, b) => T[a] - T[b])) {
    if (!found.length || T[i] > T[found.at(-1)[0]] + SAME_ISOTHERM) found.push([]);
    found.at(-1).push(i);
  }
  return found;
}

// The model is a dash at each state, and a line along each isotherm of one composition.
function drawModel(points, calculated, xs, x, y, colour) {
  const known = points.filter(i => calculated[i] !== null).sort((a, b) => xs[a] - xs[b]);
  for (const mixture of new Set(known.map(i => system.mixture[i]))) {
    const corners = known.filter(i => system.mixture[i] === mixture).map(i => [x.at(xs[i]), y.at(calculated[i])]);
    if (axisChoice.value !== "temperature") add("polyline", { points: corners.join(" "), fill: "none", stroke: colour });
    add("path", { d: corners.map(([across, up]) => `M${across - 4} ${up}h8`).join(""), stroke: colour });
  }
}

function draw() {
  const model = system.models[modelChoice.selectedIndex] ?? { values: system.measured.map(() => null), notes: [] };
  const legend = panel.querySelector(".legend");
  const notes = model.notes.map(note => Object.assign(document.createElement("li"), { textContent: note }));
  panel.querySelector("ul").replaceChildren(...notes);
  panel.querySelector(".note").textContent =
    `Markers are measurements (${system.measured.length} of ${system.total} points). Dashes and lines are the model.`;
  canvas.replaceChildren();
  legend.replaceChildren();
  if (!axisChoice.value) return;
  const xs = system[axisChoice.value];
  const x = scale(xs, FRAME.left, FRAME.right);
  const y = scale([...system.measured, ...model.values], FRAME.bottom, FRAME.top);
  drawAxes(x, y, plots.axes[axisChoice.value]);
  const all = isotherms();
  const perMarker = Math.ceil(all.length / MARKERS.length);
  for (let number = 0; number * perMarker < all.length; number++) {
    const group = all.slice(number * perMarker, (number + 1) * perMarker);
    for (const isotherm of group) {
      const points = isotherm.filter(i => xs[i] !== null && system.measured[i] !== null);
      drawModel(points, model.values, xs, x, y, COLOURS[number]);
      for (const i of points) {
        const place = { x: x.at(xs[i]), y: y.at(system.measured[i]), "dominant-baseline": "central" };
        add("text", { ...place, class: "point", "text-anchor": "middle", fill: COLOURS[number] }, MARKERS[number]);
      }
    }
    const ends = new Set([group[0][0], group.at(-1)[0]].map(i => system.temperature[i]));
    const key = legend.appendChild(document.createElement("span"));
    key.textContent = `${MARKERS[number]} ${[...ends].join("–")} ${plots.axes.temperature.unit}`;
    key.style.color = COLOURS[number];
  }
}

function choose(row) {
  document.querySelector("#systems .chosen")?.classList.remove("chosen");
  row.classList.add("chosen");
  system = plots.systems[row.dataset.system];
  panel.querySelector("h3").textContent = system.name;
  modelChoice.replaceChildren(...system.models.map(model => new Option(model.name)));
  const distinct = name => new Set(system[name].filter(value => value !== null)).size;
  const usable = ["pressure", "density", "temperature", "stokes-einstein"].filter(name => distinct(name) > 0);
  const changing = usable.filter(name => distinct(name) > 1);
  const before = axisChoice.value;
  axisChoice.replaceChildren(...usable.map(name => new Option(plots.axes[name].words, name)));
  axisChoice.value = changing.includes(before) ? before : changing[0] ?? usable[0];
  draw();
}

modelChoice.addEventListener("change", draw);
axisChoice.addEventListener("change", draw);
const systemRows = document.querySelectorAll("#systems tbody tr");
for (const row of systemRows) row.addEventListener("click", () => choose(row));
if (systemRows.length) choose(systemRows[0]);
