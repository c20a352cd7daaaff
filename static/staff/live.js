// Keeps #live up to date for as long as the server's copy of it asks for that with data-seconds.
async function refresh() {
  if (document.hidden) return;
  const reply = await fetch(location.href);
  const fresh = new DOMParser().parseFromString(await reply.text(), "text/html").getElementById("live");
  const shown = document.getElementById("live");
  if (!fresh) return;
  // Swapping a button between its press and its release would swallow the click.
  if (shown.querySelector(":active")) return;
  const focused = shown.contains(document.activeElement) && fresh.dataset.seconds;
  if (!focused) shown.replaceWith(fresh);
}

for (let seconds; (seconds = document.getElementById("live")?.dataset.seconds); ) {
  await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  await refresh().catch(() => {}); // The server may be restarting.
}
