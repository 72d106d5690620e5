// The layout of the report. Its content comes as JSON from pdf.py.
#let report = json(bytes(sys.inputs.report))
#let (ink, soft, rule, blue) = ("#17222e", "#4d5966", "#d5dbe2", "#1f5fa6").map(rgb)

#set document(title: "Fatigue report: " + report.subject, author: report.software)
#set text(font: "DejaVu Sans", size: 8.5pt, fill: ink, lang: "en", hyphenate: false)
#set par(leading: 0.55em, spacing: 0.9em)
#set list(spacing: 0.8em, indent: 0.3em)
// A long word of a user's may break anywhere.
#show regex("[^\s\u{200b}]{28,}"): it => it.text.clusters().join(sym.zws)

#let small(body) = text(size: 7pt, fill: soft, body)
#let cut(words, most) = {
  let letters = words.replace("\n", " ").clusters()
  if letters.len() > most { letters.slice(0, most).join() + "…" } else { letters.join() }
}

#set page(
  paper: "a4",
  margin: (x: 18mm, top: 21mm, bottom: 20mm),
  header: context if here().page() > 1 {
    let chapters = query(heading.where(level: 1)).filter(x => x.location().page() <= here().page())
    let chapter = if chapters.len() > 0 { chapters.last().body.at("text", default: "") } else { "" }
    small[Fatigue report, #report.period #h(1fr) #cut(chapter, 70)]
  },
  footer: context small[#report.disclaimer #h(1fr) Page #counter(page).display("1 of 1", both: true)],
)
#show heading.where(level: 1): it => {
  pagebreak(weak: true)
  block(below: 1em, sticky: true, text(size: 14pt, it.body))
}
#show heading.where(level: 2): it => block(
  above: 1.7em, below: 0.9em, width: 100%, sticky: true, inset: (bottom: 3.5pt),
  stroke: (bottom: 0.6pt + blue), text(size: 10.5pt, fill: blue, it.body),
)
#let caption(title) = block(above: 1.4em, below: 0.6em, sticky: true, strong(title))

// Each tone has a sign as well as a colour, so that it survives a grey print.
#let tones = (
  good: ("✓", "#1d6b45"), notice: ("●", "#1f5fa6"), warning: ("▲", "#b06f00"),
  critical: ("■", "#b3261e"), emergency: ("✶", "#7d0f0a"), stale: (none, "#4d5966"),
  above: ("↑", "#b06f00"), doubt: (none, "#5b3d91"),
)
#let sign(tone) = {
  let (glyph, colour) = tones.at(tone)
  let hourglass = ((0em, 0em), (0.55em, 0em), (0em, 0.7em), (0.55em, 0.7em))
  if tone == "stale" { box(polygon(fill: rgb(colour), ..hourglass)) }
  else if tone == "doubt" { box(baseline: 0.1em, circle(radius: 0.48em, inset: 0pt, fill: rgb(colour), place(center + horizon, text(size: 0.8em, weight: "bold", fill: white, "?")))) }
  else { text(fill: rgb(colour), glyph) }
  sym.space.nobreak
}

#let formula(pieces) = for (n, piece) in pieces.enumerate() {
  if calc.odd(n) { sub(typographic: false, size: 0.75em, piece) } else { piece }
}

#let with-code(words) = for (n, piece) in words.split("`").enumerate() {
  if calc.odd(n) { text(font: "DejaVu Sans Mono", size: 0.95em, piece) } else { piece }
}
#let caveat-fill = rgb("#f1ecf9")
#let caveat-lines(sentences) = grid(
  columns: (1.5em, 1fr), row-gutter: 0.7em, align: left,
  ..sentences.map(sentence => (sign("doubt"), with-code(sentence))).flatten(),
)
#let caveats(sentences, sticky: false) = if sentences.len() > 0 {
  block(width: 100%, inset: 6pt, below: 0.7em, fill: caveat-fill, sticky: sticky, caveat-lines(sentences))
}

// Each verdict has a height as well as a colour.
#let timeline(stretches) = block(width: 100%, height: 9pt, below: 5pt, stroke: (bottom: 0.4pt + soft), {
  for (start, end, tone) in stretches {
    let height = (good: 100%, doubt: 66%, warning: 33%).at(tone)
    let width = calc.max(end - start, 0.004) * 100%
    place(bottom + left, dx: start * 100%, rect(width: width, height: height, fill: rgb(tones.at(tone).last())))
  }
})

#let entry(cell, kind) = {
  if cell.timeline.len() > 0 { timeline(cell.timeline) }
  if cell.colour != "" { box(circle(radius: 0.33em, fill: rgb(cell.colour), stroke: 0.3pt + soft)) + sym.space.nobreak }
  if cell.tone != "" { sign(cell.tone) }
  let words = if cell.formula != none { formula(cell.formula.first()) } else if kind == "prose" or cell.text.len() > 24 { cell.text } else { box(cell.text.replace(" ", "\u{a0}")) }
  if cell.tone in ("warning", "critical", "emergency") { strong(words) } else { words }
  if cell.meter != none {
    h(4pt) + box(width: 11mm, height: 0.65em, fill: rule, align(left, rect(width: cell.meter * 100%, height: 100%, fill: blue)))
  }
  if cell.detail != "" { linebreak() + text(size: 6.8pt, fill: soft, if cell.formula != none { formula(cell.formula.last()) } else { cell.detail }) }
  if cell.finding != "" { linebreak() + sign("critical") + strong(cell.finding) }
}

// Columns share the spare width evenly. Where there is none, those of prose wrap.
#let rows-of(data, rows, width: 174mm) = text(size: 7.5pt, context {
  let kinds = data.columns.map(column => column.kind)
  let heads = data.columns.map(((name, kind, weight)) => {
    let words = name.split(" ")
    let lines = if kind == "number" and name.len() > 9 and (kinds.len() > 5 or width < 174mm) {
      words.chunks(calc.ceil(words.len() / 2)).map(line => line.join(" ")).join("\n")
    } else { name }
    text(size: 6.8pt, fill: soft, weight: "bold", lines)
  })
  let cells = rows.map(row => row.zip(kinds).map(pair => [#entry(..pair)]))
  let needs = heads.enumerate().map(((n, head)) => measure(stack(head, ..cells.map(row => row.at(n)))).width + 12pt)
  let has-timeline = rows.flatten().any(cell => cell.timeline.len() > 0)
  let spare = if has-timeline { -1pt } else { (width - needs.sum()) / needs.len() }
  let under(row) = if row.first().caveats.len() == 0 { () } else {
    (table.cell(colspan: kinds.len(), fill: caveat-fill, breakable: false, text(size: 7pt, caveat-lines(row.first().caveats))),)
  }
  table(
    columns: data.columns.enumerate().map(((n, column)) => {
      if spare >= 0pt { needs.at(n) + spare }
      else if column.kind == "prose" or (n == 0 and "prose" not in kinds) { column.weight * 1fr }
      else { auto }
    }),
    align: (x, y) => (if kinds.at(x) == "number" { right } else { left }) + (if y == 0 { bottom } else { top }),
    inset: (x, _) => {
      let after-figure = x > 0 and kinds.at(x - 1) == "number" and kinds.at(x) != "number"
      (y: 3.6pt, right: 3.5pt, left: if after-figure { 8pt } else { 3.5pt })
    },
    stroke: (_, y) => (bottom: if y == 0 { 0.6pt + soft } else { 0.3pt + rule }),
    table.header(..heads),
    ..cells.zip(rows).map(((bodies, row)) => bodies.map(body => table.cell(breakable: false, body)) + under(row)).flatten(),
  )
})

// A short table stays on one page.
#let is-long(data) = data.rows.len() > 12 or data.rows.flatten().map(x => x.text.len() + x.detail.len() + x.caveats.sum(default: "").len()).sum(default: 0) > 1200
#let listing(data, width: 174mm) = block(breakable: is-long(data), above: 1.4em, width: 100%, {
  caption(data.title)
  text(size: 7.5pt, caveats(data.caveats, sticky: true))
  if data.rows.len() > 0 { block(below: 0.6em, rows-of(data, data.rows, width: width)) }
  if data.note != "" { small(data.note) }
})

#let key((name, kind, colour, opacity)) = box({
  let paint = rgb(colour).transparentize((1 - opacity) * 100%)
  let dashes = (solid: none, dash: "dashed", dot: "dotted")
  if kind == "area" { box(width: 9pt, height: 5pt, fill: paint) }
  else if kind == "point" { box(circle(radius: 2.2pt, fill: paint)) }
  else { box(baseline: -2pt, line(length: 11pt, stroke: (paint: paint, dash: dashes.at(kind)))) }
  h(3pt) + name
})

#let shown(part, width: 174mm) = {
  if part.kind == "heading" { heading(level: part.level, part.text) }
  else if part.kind == "plain" { par(part.text) }
  else if part.kind == "note" { par(small(part.text)) }
  else if part.kind == "item" { list(part.text) }
  else if part.kind == "stale" { block(width: 100%, inset: 6pt, fill: rgb("#eef0f3"), sign("stale") + part.text) }
  else if part.kind == "grave" { block(width: 100%, inset: 6pt, fill: rgb("#fbe4e2"), sign("critical") + part.text) }
  else if part.kind == "caveats" { caveats(part.sentences) }
  else if part.kind == "table" { listing(part, width: width) }
  else if part.kind == "figure" {
    caption(part.title)
    block(below: 0.6em, image(bytes(part.svg), format: "svg", width: 100%, alt: part.alt))
    small(part.note + part.legend.map(key).join("    "))
  } else if part.kind == "pair" {
    block(breakable: false, above: 1.6em, grid(columns: (1fr, 1fr), gutter: 6mm, ..(part.left, part.right).map(half => shown(half, width: 84mm))))
  }
}

#let overview(actions, ranks) = {
  text(size: 20pt, weight: "bold", "Fatigue report")
  block(above: 0.9em, text(size: 12pt, cut(report.subject, 140)))
  block(text(fill: soft)[Period: #report.period. State of #report.made, by #report.software.])
  block(width: 100%, inset: 9pt, fill: rgb("#eef3f9"), stroke: (left: 2.5pt + blue), {
    set text(size: 9.5pt)
    for (n, finding) in report.findings.enumerate() { par(if n == 0 { strong(finding) } else { finding }) }
  })
  for (data, count) in ((report.actions, actions), (report.ranking, ranks)) {
    let more = data.rows.len() - count
    heading(level: 2, outlined: false, data.title)
    if count > 0 { block(below: 0.6em, rows-of(data, data.rows.slice(0, count))) }
    if more > 0 { par(strong[#more more #if more == 1 [follows] else [follow] overleaf.]) }
    if data.note != "" { par(small(data.note)) }
  }
}

// Page one stays one page: it takes as many rows as fit, and the rest follow it.
#context {
  let (actions, ranks) = (report.actions.rows.len(), report.ranking.rows.len())
  let (some, top) = (calc.min(actions, 14), calc.min(ranks, 24))
  while some + top > 0 and measure(overview(some, top), width: 174mm).height > 254mm {
    if top > some { top -= 1 } else { some -= 1 }
  }
  overview(some, top)
  if (some, top) != (actions, ranks) {
    heading(level: 1, "Overview, continued")
    if some < actions { listing(report.actions + (rows: report.actions.rows.slice(some))) }
    if top < ranks { listing(report.ranking + (rows: report.ranking.rows.slice(top))) }
  }
  if ranks > 4 {
    if (some, top) == (actions, ranks) { pagebreak() }
    heading(level: 2, outlined: false, "Contents")
    outline(title: none, depth: 1)
  }
}

#for part in report.blocks { shown(part) }
#for (name, words) in report.attachments {
  pdf.attach(name, bytes(words), relationship: "source", mime-type: "text/plain", description: "Bridge file")
}
