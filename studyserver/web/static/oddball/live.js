// Keeps each element that has data-refresh up to date from that address.
// If the reply holds an element with the same id, only that part is taken.
// data-notice is the id of a line that says when the part is out of date.
"use strict";

const REFRESH_MS = 3000;
const OUT_OF_DATE = "This list is out of date: the server is away, or you were logged out.";

// What a reader sees of a part. A form's hidden tokens differ in every reply.
function visible(part) {
  return part.innerHTML.replace(/<input type="hidden"[^>]*>/g, "").trim();
}

// Tells a link or a button by what it does, so that the focus never lands on another row's.
function purpose(control) {
  return control.getAttribute("href") ?? control.form?.getAttribute("action") ?? control.textContent;
}

function replaceKeepingFocus(part, fresh) {
  const focused = part.contains(document.activeElement) ? document.activeElement : null;
  part.replaceChildren(...fresh.childNodes);
  if (!focused || focused === part) return;
  const twin = [...part.querySelectorAll(focused.localName)].find((one) => purpose(one) === purpose(focused));
  if (!twin) part.tabIndex = -1;
  (twin ?? part).focus({ preventScroll: true });
}

async function refresh(part) {
  const reply = await fetch(part.dataset.refresh, { redirect: "error" });
  if (!reply.ok) throw new Error(reply.statusText);
  const fetched = new DOMParser().parseFromString(await reply.text(), "text/html");
  const fresh = fetched.getElementById(part.id) ?? fetched.body;
  if ("reloadWhenEmpty" in part.dataset && !fresh.children.length) location.reload();
  else if (visible(fresh) !== visible(part)) replaceKeepingFocus(part, fresh);
}

function keepFresh(part) {
  const notice = document.getElementById(part.dataset.notice);
  const upToDate = notice?.textContent;
  setTimeout(async function again() {
    if (!document.hidden) {
      const stale = await refresh(part).then(() => false, () => true);
      part.classList.toggle("stale", stale);
      const news = stale ? OUT_OF_DATE : upToDate;
      if (notice && notice.textContent !== news) notice.textContent = news;
    }
    setTimeout(again, REFRESH_MS);
  }, REFRESH_MS);
}

document.querySelectorAll("[data-refresh]").forEach(keepFresh);
