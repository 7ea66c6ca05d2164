// On a phone the tabs are one row that scrolls sideways. This brings the open one into view.
"use strict";

const openTab = document.querySelector(".study-nav [aria-current]");
if (openTab) {
  const row = openTab.closest("ul");
  row.scrollLeft = openTab.offsetLeft - (row.clientWidth - openTab.offsetWidth) / 2;
}
