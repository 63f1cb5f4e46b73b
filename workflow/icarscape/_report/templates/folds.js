// Links and printing open the folded parts. These scripts have no backticks, which become HTML.

function reveal(hash) {
  let target;
  try { target = document.getElementById(decodeURIComponent(hash.slice(1))); } catch { return; }
  for (let fold = target?.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  target?.scrollIntoView();
}

addEventListener("hashchange", () => reveal(location.hash));
addEventListener("load", () => reveal(location.hash));
// A second click on one link changes no address.
addEventListener("click", ({ target }) => {
  const link = target.closest?.("a[href^='#']");
  if (link?.hash === location.hash) reveal(link.hash);
});

// Paper has every part, but of the lesser hypotheses only those that the reader has opened.
let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint.push(...document.querySelectorAll("details:not([open], .lesser)"));
  for (const fold of openedForPrint) fold.open = true;
});
addEventListener("afterprint", () => {
  for (const fold of openedForPrint) fold.open = false;
  openedForPrint = [];
});
