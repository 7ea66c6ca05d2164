// Keeps each element that has data-refresh up to date from that address.
// If the reply holds an element with the same id, only that part is taken.
"use strict";

const REFRESH_MS = 3000;

async function refresh(part) {
  // Replacing the element that has the focus would lose a keyboard user's place.
  if (document.hidden || part.contains(document.activeElement)) return;
  const reply = await fetch(part.dataset.refresh, { redirect: "error" });
  if (!reply.ok) throw new Error(reply.statusText);
  const fetched = new DOMParser().parseFromString(await reply.text(), "text/html");
  const fresh = fetched.getElementById(part.id) ?? fetched.body;
  if ("reloadWhenEmpty" in part.dataset && !fresh.children.length) location.reload();
  else if (fresh.innerHTML.trim() !== part.innerHTML.trim()) part.replaceChildren(...fresh.childNodes);
  part.classList.remove("stale");
}

function keepFresh(part) {
  setTimeout(async () => {
    await refresh(part).catch(() => part.classList.add("stale"));
    keepFresh(part);
  }, REFRESH_MS);
}

document.querySelectorAll("[data-refresh]").forEach(keepFresh);
