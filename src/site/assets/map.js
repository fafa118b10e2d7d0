// Maps: zooming, moving, the stations' labels, and their values for a finger or a keyboard.
"use strict";

const SVG = "http://www.w3.org/2000/svg";
const CLOSEST_SHARE = 1 / 32;
const LABEL_PX = 11;
/** A pointer that has moved farther has dragged the map, and has not chosen a station. */
const DRAG_PX = 4;

/** Buttons zoom and a drag moves. Symbols and arrows keep their size, so the key stays true. */
function makeMap(figure) {
  const [map, buttons, caption] = ["svg", ".zoom", ".chosen"].map((selector) => figure.querySelector(selector));
  const view = map.viewBox.baseVal;
  const { width, height } = view;
  const pins = [...map.querySelectorAll("a")].map((link) => {
    const { e: x, f: y } = link.transform.baseVal[0].matrix;
    const label = link.appendChild(document.createElementNS(SVG, "text"));
    label.textContent = link.dataset.label;
    return { link, label, x, y };
  });

  /** Each that has room, those that matter most first. More appear as the map is zoomed. */
  const placeLabels = () => {
    const [pxPerUnit, taken] = [map.clientWidth / view.width, []];
    const size = (LABEL_PX * width) / map.clientWidth;
    for (const { label, x, y } of pins.toReversed()) {
      const [left, top, length] = [x * pxPerUnit, y * pxPerUnit, 0.7 * LABEL_PX * label.textContent.length + 8];
      const hasRoom = taken.every((other) => Math.abs(other.top - top) > LABEL_PX + 2 || left > other.left + other.length || other.left > left + length);
      if (hasRoom) taken.push({ left, top, length });
      label.style.display = hasRoom ? "" : "none";
      for (const [name, value] of Object.entries({ x: 9, y: size, "font-size": size })) label.setAttribute(name, value);
    }
  };
  const moveTo = (x, y) => {
    view.x = Math.min(Math.max(x, 0), width - view.width);
    view.y = Math.min(Math.max(y, 0), height - view.height);
  };
  buttons.hidden = caption.hidden = false;
  buttons.onclick = ({ target }) => {
    const share = Math.min(Math.max((view.width / width) * (target.value ?? 1), CLOSEST_SHARE), 1);
    const [x, y] = [view.x + view.width / 2, view.y + view.height / 2];
    [view.width, view.height] = [share * width, share * height];
    moveTo(x - view.width / 2, y - view.height / 2);
    for (const pin of pins) pin.link.setAttribute("transform", `translate(${pin.x} ${pin.y}) scale(${share})`);
    map.classList.toggle("zoomed", share < 1);
    placeLabels();
  };
  new ResizeObserver(() => map.clientWidth && placeLabels()).observe(map);

  const tell = (link) => {
    const text = link.querySelector("title").textContent;
    caption.replaceChildren(Object.assign(document.createElement("a"), { href: link.getAttribute("href"), textContent: text }));
  };
  let press;
  map.ondragstart = () => false;
  map.onpointerdown = ({ clientX, clientY, pointerType }) => {
    press = { clientX, clientY, x: view.x, y: view.y, isTouch: pointerType == "touch", hasDragged: false };
  };
  map.onpointermove = ({ buttons: pressed, clientX, clientY }) => {
    if (pressed != 1 || !press) return;
    const [right, down, unitsPerPx] = [clientX - press.clientX, clientY - press.clientY, view.width / map.clientWidth];
    press.hasDragged ||= Math.hypot(right, down) > DRAG_PX;
    if (press.hasDragged) moveTo(press.x - right * unitsPerPx, press.y - down * unitsPerPx);
  };
  // A finger cannot hover, so its tap shows the values, and they lead to the page.
  map.onclick = (event) => {
    const link = event.target.closest("a");
    if (event.detail && (press?.hasDragged || press?.isTouch)) event.preventDefault();
    if (link && !press?.hasDragged) tell(link);
  };
  for (const { link } of pins) link.onfocus = link.onpointerenter = () => tell(link);
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll(".map").forEach(makeMap));
