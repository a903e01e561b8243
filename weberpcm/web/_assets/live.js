"use strict";

const byId = (id) => document.getElementById(id)
const tool = () => document.querySelector("[name=tool]:checked").value
// Pixels: how near a press must be to take a site, and how far a drop may slide to be allowed.
const GRIP = 14, SLIDE = 8
// Milliseconds. During a drag, an answer that is not quick is asked for only when the hand rests.
const QUICK = 40, REST = 250

let state = JSON.parse(byId("state").textContent)
let queue = Promise.resolve(), waiting = 0, coloured = state.version, drag = null, firstPoint = null
const took = {figures: 0, map: 0}

function say(text, refused = false) {
  byId("message").textContent = text
  byId("message").classList.toggle("refused", refused)
}

async function ask(name, options) {
  const response = await fetch(`/${name}${location.search}`, options).catch(() => {
    throw new Error("weberpcm has stopped. What was saved is safe.")
  })
  if (!response.ok) throw new Error(await response.text())
  return response
}

// Commands go one at a time, and in order.
function send(command) {
  waiting++
  queue = queue.then(async () => {
    const began = performance.now(), {version, drawing} = state
    const body = JSON.stringify({...command, version, drawing})
    await show(await (await ask("command", {method: "POST", body})).json())
    if (["drag", "move"].includes(command.do)) took.figures = performance.now() - began
    await recolour(command.do == "drag")
  }).catch((error) => say(error.message, true)).finally(() => {
    if (--waiting) return
    document.body.dataset.ready = ""
    preview()
  })
  delete document.body.dataset.ready
}

async function show(reply) {
  const changed = reply.version != state.version || reply == state
  state = reply
  for (const [id, html] of Object.entries({...reply.panels, ...reply.fixed})) {
    if (byId(id)) byId(id).innerHTML = html
  }
  say(reply.progress ?? reply.message, reply.refused ?? false)
  const solving = reply.progress != null
  byId("undo").disabled = solving || !reply.undo
  byId("start").hidden = solving
  byId("stop").hidden = document.querySelector("progress").hidden = !solving
  byId("save")?.classList.toggle("main", reply.unsaved)
  if (changed) byId("solve").elements.count.value = reply.count
  if (solving) setTimeout(() => waiting || send({do: "poll"}), 200)
  if (reply.map) {
    if (byId("storeys")) byId("storeys").children[reply.storey].control.checked = true
    await map.draw(reply.map)
    coloured = reply.version
  }
  if (reply.sites) {
    map.mark(reply.sites)
    if (drag?.to) follow()
    if (!drag && !firstPoint) sketch()
  }
}

async function recolour(dragging) {
  if (!state.sites || (dragging ? took.map > QUICK : coloured == state.version)) return
  // The figures are painted before the map, which takes longer.
  await new Promise((resolve) => setTimeout(resolve))
  if (waiting > 1) return
  const began = performance.now()
  const service = await (await ask("service")).arrayBuffer()
  took.map = performance.now() - began
  // Painting it would only delay a command that has come since.
  if (waiting > 1) return
  map.serve(service)
  coloured = dragging ? null : state.version
}

function place(command, at) {
  send({...command, at, reach: SLIDE * map.view()[2]})
}

function preview() {
  if (waiting || !drag?.moved) return
  if (took.figures > QUICK && performance.now() - drag.moved < REST) return setTimeout(preview, REST)
  drag.moved = null
  place({do: "drag", site: drag.site}, drag.to)
}

function follow() {
  const table = map.model("sites");
  [table.data.x[drag.site], table.data.y[drag.site]] = drag.to
  table.change.emit()
}

function siteAt([x, y]) {
  const {columns} = map.sites, count = map.sites.new
  const gaps = columns.x.slice(0, count).map((at, k) => {
    return columns.here[k] ? Math.hypot(at - x, columns.y[k] - y) : Infinity
  })
  const least = Math.min(...gaps)
  return least <= GRIP * map.view()[2] ? gaps.indexOf(least) : null
}

// Shows the line or the box that is being drawn on a plan; without points, nothing.
function sketch([x0, y0] = [], [x1, y1] = []) {
  const line = ["wall", "scale"].includes(tool())
  const box = {x: [x0, x1, x1, x0, x0], y: [y0, y0, y1, y1, y0]}
  map.model("sketch").data = x0 == null ? {x: [], y: []} : line ? {x: [x0, x1], y: [y0, y1]} : box
}

function watchMap() {
  const far = (event) => Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) > 3
  let press = null
  // A press on a site, or with a tool that draws, is taken before Bokeh can start to pan.
  map.box.addEventListener("pointerdown", (event) => {
    press = event.button == 0 && event.isPrimary && state.progress == null ? event : null
    if (!press || event.shiftKey) return
    const from = map.at(event), site = tool() == "move" ? siteAt(from) : null
    if (site == null && !["wall", "erase", "floor", "not_floor"].includes(tool())) return
    drag = {site, from}
    event.stopPropagation()
    event.preventDefault()
    map.box.setPointerCapture(event.pointerId)
  }, true)
  map.box.addEventListener("pointermove", (event) => {
    if (firstPoint && !firstPoint.to) sketch(firstPoint.from, map.at(event))
    if (!drag || !(drag.to || drag.drawn || far(event))) return
    if (drag.site == null) return sketch(drag.from, drag.drawn = map.at(event))
    Object.assign(drag, {to: map.at(event), moved: performance.now()})
    follow()
    preview()
  }, true)
  map.box.addEventListener("pointerup", (event) => {
    const at = map.at(event), ended = drag, clicked = press && !far(event)
    drag = press = null
    if (ended?.to) {
      place({do: "move", site: ended.site}, at)
    } else if (ended?.drawn) {
      say("Changing the plan\u2026")
      send({do: tool(), points: [ended.from, at], material: byId("material").value})
    } else if (clicked) {
      click(at)
    }
  }, true)
  map.box.addEventListener("pointercancel", () => {
    drag = press = null
    send({do: "poll"})
  }, true)
  byId("tools").addEventListener("change", ({target}) => {
    say(target.parentElement.title)
    firstPoint = null
    sketch()
    if (byId("material")) [byId("material").hidden, byId("length").hidden] = [tool() != "wall", true]
  })
}

function click(at) {
  if (tool() == "add") {
    place({do: "add"}, at)
  } else if (["pin", "remove"].includes(tool()) && siteAt(at) != null) {
    send({do: tool(), site: siteAt(at)})
  } else if (tool() == "scale") {
    firstPoint = firstPoint && !firstPoint.to ? {...firstPoint, to: at} : {from: at}
    sketch(firstPoint.from, at)
    byId("length").hidden = !firstPoint.to
    say(firstPoint.to ? "Type the true length of that line." : "Now click the second point.")
    if (firstPoint.to) setTimeout(() => byId("length").elements[0].focus())
  }
}

function onSubmit(id, handle) {
  byId(id)?.addEventListener("submit", (event) => {
    event.preventDefault()
    handle(event.target.elements[0].value)
  })
}

onSubmit("solve", (count) => send({do: "solve", count: count == "" ? null : Number(count)}))
onSubmit("add", (name) => send({do: "add", name}))
onSubmit("length", (length) => {
  say("Reading the plan again\u2026")
  send({do: "scale", points: [firstPoint.from, firstPoint.to], length})
  firstPoint = null
  byId("length").hidden = true
})
for (const id of ["undo", "save", "stop"]) byId(id)?.addEventListener("click", () => send({do: id}))

byId("storeys")?.addEventListener("change", ({target}) => send({do: "storey", storey: Number(target.value)}))

const siteOf = (target) => Number(target.closest("tr").dataset.site)
byId("sites").addEventListener("click", ({target}) => {
  if (target.dataset.do) send({do: target.dataset.do, site: siteOf(target)})
})
byId("sites").addEventListener("change", ({target}) => {
  send({do: "move", site: siteOf(target), name: target.value})
})

byId("download").addEventListener("change", async ({target}) => {
  const name = target.value
  target.value = ""
  try {
    await queue
    const href = URL.createObjectURL(await (await ask(name)).blob())
    Object.assign(document.createElement("a"), {href, download: name}).click()
    send({do: "poll"})
  } catch (error) {
    say(error.message, true)
  }
})

document.addEventListener("keydown", (event) => {
  const typing = event.target.matches("input:not([type=radio])")
  if (event.key == "z" && (event.ctrlKey || event.metaKey) && !typing) send({do: "undo"})
})

queue = show(state).then(() => {
  if (state.sites) watchMap()
  if (state.sites && !state.message) say(document.querySelector(":has(> [name=tool]:checked)").title)
  document.body.dataset.ready = ""
})
