"use strict";

(async () => {
  const state = JSON.parse(document.getElementById("state").textContent)
  if (state.map) {
    await map.draw(state.map)
    map.mark(state.sites)
  }
  document.body.dataset.ready = ""
})()
