// Elements from plain values. Text always goes in as text.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const named = (root, name) => root.querySelector(`[name=${name}]`);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const rounded = (value, digits = 2) => Number(value.toFixed(digits));
