// A range input always has a value, so it is never sent. It fills the box beside it once it is used.
"use strict";

for (const slider of document.querySelectorAll(".slider")) {
  const range = slider.querySelector("[type=range]");
  const box = slider.querySelector("[type=text]");
  const [low, high] = [Number(range.min), Number(range.max)];

  const show = () => {
    const point = Number(box.value.replace(",", "."));
    const answered = box.value.trim() !== "" && Number.isInteger(point) && point >= low && point <= high;
    range.value = answered ? point : (low + high) / 2;
    range.setAttribute("aria-valuetext", answered ? range.value : "No answer yet");
    slider.classList.toggle("answered", answered);
  };
  const take = () => {
    box.value = range.value;
    show();
  };

  range.addEventListener("input", take);
  range.addEventListener("keydown", (event) => {
    if (event.key === " ") {
      event.preventDefault();
      take();
    }
  });
  // A touch in the very middle changes nothing, and on some phones no touch on the line does.
  range.addEventListener("click", (event) => {
    if (!slider.classList.contains("answered")) {
      range.value = low + ((high - low) * event.offsetX) / range.clientWidth;
      take();
    }
  });
  box.addEventListener("input", show);
  window.addEventListener("pageshow", show);
  slider.querySelector(".track").hidden = false;
  show();
}
