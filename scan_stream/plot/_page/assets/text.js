// Elements and words. Text only ever becomes text nodes, and no name is handed to the charting library.
"use strict";

const byId = (id) => document.getElementById(id);
const dataOf = (id) => JSON.parse(byId(id).textContent);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** A name, kept from turning the text around it if it runs from right to left. */
const nameOf = (name, tag = "span") => element(tag, { dir: "auto" }, name || '""');

const grouped = new Intl.NumberFormat("en").format;
const roughly = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;
const counted = (number, noun, plural = `${noun}s`) => `${grouped(number)} ${number === 1 ? noun : plural}`;
const countedSwitches = (number) => counted(number, "routine switch", "routine switches");

// By the pictures' code for a marker: Bokeh's name for it, and a character that looks like it.
const MARKERS = {
  o: ["circle", "●"],
  D: ["diamond", "◆"],
  P: ["plus", "✚"],
  "^": ["triangle", "▲"],
  X: ["star", "★"],
  s: ["square", "■"],
  v: ["inverted_triangle", "▼"],
};

const colourOf = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** A coloured sign with its meaning. */
function keyed(sign, colour, text) {
  const mark = element("span", { className: "mark", ariaHidden: "true" }, sign);
  mark.style.color = colour;
  return element("span", {}, mark, text);
}

const kindKey = (look, text) => keyed(MARKERS[look.marker][1], look.colour, text);
const routineKey = (text) => keyed("╹", "var(--routine)", text);
