"use strict";

const state = JSON.parse(document.getElementById("state").textContent)
let queue = Promise.resolve()

function show(storey) {
  delete document.body.dataset.ready
  queue = queue.then(async () => {
    if (storey.map) {
      document.getElementById("legend").innerHTML = storey.fixed.legend
      await map.draw(storey.map)
      map.mark(storey.sites)
    }
    document.body.dataset.ready = ""
  })
}

document.getElementById("storeys")?.addEventListener("change", ({target}) => {
  show([state, ...state.upper][target.value])
})
show(state)
