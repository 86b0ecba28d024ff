import { durationChart, type Line, linearAxis } from './chart.js'
import { Markup, markup } from './markup.js'
import {
  type Check,
  contextFacts,
  distributionTable,
  type Fact,
  failedChecks,
  type Series,
  settingFacts,
  type Summary,
} from './summary.js'
import { gateLimits, timelines } from './timelines.js'

const STYLE = new Markup(`
:root { color-scheme: light dark; --rule: #8884; --soft: #8881; --quiet: #666; --good: #17803d; --bad: #c62828 }
@media (prefers-color-scheme: dark) { :root { --quiet: #aaa; --good: #5fd38d; --bad: #ff8a80 } }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 880px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin: 0 } h2 { font-size: 1.05rem; margin: 1.8rem 0 .4rem }
.figures { display: flex; flex-wrap: wrap; gap: .6rem; margin: 1.2rem 0 }
.figures div { background: var(--soft); border-radius: 6px; padding: .5rem .9rem }
.figures dd { font-size: 1.2rem; font-weight: 600 } dd { margin: 0 } dt, th, .quiet { color: var(--quiet); font-weight: 400 }
.facts { display: grid; grid-template-columns: max-content 1fr; gap: .1rem 1.2rem }
.wide, pre { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .25rem .6rem; border-bottom: 1px solid var(--rule); white-space: pre }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
ul { list-style: none; padding: 0; margin: 0 } .pass { color: var(--good) } .fail { color: var(--bad) }
.note { border-left: 3px solid #e69f00; padding: .2rem .8rem; background: var(--soft) }
pre { background: var(--soft); padding: .6rem; font-size: 13px }
figure { margin: 0 } figcaption { display: flex; flex-wrap: wrap; gap: 0 1rem; align-items: baseline } figcaption h2 { flex: 1 0 auto }
figcaption i { display: inline-block; width: 1em; height: 3px; margin: 0 .4em .25em 0; background: currentColor }
svg { display: block; min-width: 560px } .grid path { stroke: var(--rule) } .grid text { fill: var(--quiet); font-size: 12px }
polyline { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round } circle { fill: currentColor }
.phase, .fault, .stall, .limit { fill: currentColor; font-size: 12px } .phase { color: var(--quiet) } .fault { color: #8e6bd1 } .stall, .limit { color: var(--bad) }
svg rect { opacity: .2 } .phase path, .limit path { stroke: currentColor; stroke-dasharray: 6 4 } figcaption :is(.fault, .stall) { height: .8em; margin-bottom: 0; opacity: .35 }
.c0 { color: #2b7bba } .c1 { color: #e69f00 } .c2 { color: #009e73 } .c3 { color: #cc79a7 } .c4 { color: #d55e00 } .c5 { color: #888 }
.c6 { color: #56b4e9 } .c7 { color: #8e6bd1 } .c8 { color: #a3a019 } .c9 { color: #a0623c }
.dashed polyline { stroke-dasharray: 5 4; stroke-width: 1.5 } .dashed circle { opacity: 0 } .dots circle { r: 3.5px; opacity: .75 }
figcaption .dashed { height: 0; background: none; border-top: 2px dashed } figcaption .dots { width: .6em; height: .6em; margin-bottom: 0; border-radius: 50% }
`)

/** One page that needs no script and no other file. */
export function renderHtml(summary: Summary): string {
  const { title, record, figures, checks, conclusion } = summary
  const percentiles = distributionTable(summary)
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
</head>
<body>
<h1>${title}</h1>
<p>${outcome(summary)} ${conclusion}</p>
${summary.nextStep && markup`<p><b>Next:</b> ${summary.nextStep}</p>`}
${record.failure_evidence && markup`<pre>${record.failure_evidence.join('\n')}</pre>`}
${record.warnings.map((warning) => markup`<p class="note">${withCode(warning)}</p>`)}
<dl class="figures">${figures.map(([label, value]) => markup`<div><dt>${label}</dt><dd>${value}</dd></div>`)}</dl>
${percentiles.length > 0 && table(percentiles)}
${checks.length > 0 && markup`<h2>Checks</h2><ul>${checks.map(checkItem)}</ul>`}
${summary.plots}
${percentilePlot(summary)}
${timelines(summary)}
${summary.tables.map((each) => markup`<h2>${each.title}</h2>${table(each.rows)}`)}
<h2>Where it ran</h2>${factList(contextFacts(record))}
<h2>Settings</h2>${factList(settingFacts(record.settings))}
</body>
</html>
`.text
}

function outcome({ record, checks }: Summary): Markup | false {
  if (record.failure) return markup`<b class="fail">The run broke off: ${record.failure}</b>`
  const failed = failedChecks({ checks }).length
  if (failed > 0) return markup`<b class="fail">Failed ${failed} of ${checks.length} checks.</b>`
  const rest = checks.every(({ passed }) => passed) ? '' : ' that was not waived'
  return checks.length > 0 && markup`<b class="pass">Passed every check${rest}.</b>`
}

function withCode(text: string): Markup[] {
  return text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? markup`<code>${part}</code>` : markup`${part}`))
}

function checkItem({ name, passed, detail, evidence, waived }: Check): Markup {
  const failed = waived ? markup`<b class="quiet">✗ waived</b>` : markup`<b class="fail">✗</b>`
  const mark = passed ? markup`<b class="pass">✓</b>` : failed
  const history = evidence.length > 0 && markup`<pre>${evidence.join('\n')}</pre>`
  return markup`<li>${mark} ${name}${detail && markup`<span class="quiet">: ${detail}</span>`}${history}</li>`
}

function table([heading, ...rows]: string[][]): Markup {
  const body = rows.map((row) => markup`<tr>${row.map((cell) => markup`<td>${cell}</td>`)}</tr>`)
  return markup`<div class="wide"><table><tr>${heading.map((cell) => markup`<th>${cell}</th>`)}</tr>${body}</table></div>`
}

function factList(facts: Fact[]): Markup {
  return markup`<dl class="facts">${facts.map(([label, value]) => markup`<dt>${label}</dt><dd>${value}</dd>`)}</dl>`
}

/** The x axis counts nines, which gives the tail the room. */
function percentilePlot(summary: Summary): Markup | false {
  const { series, quantity, baselineCurves } = summary
  const pointsOf = (curve: Series['percentiles']): Line['points'] =>
    curve.map(({ percentile, ns }) => [-Math.log10(1 - percentile / 100), ns])
  const lines = series.flatMap(({ name, percentiles }, colour): Line[] => {
    const line = { name, colour, points: pointsOf(percentiles) }
    const earlier = baselineCurves?.get(name)
    return earlier ? [line, { name: `${name}, baseline`, colour, look: 'dashed', points: pointsOf(earlier) }] : [line]
  })
  const points = lines.flatMap((line) => line.points)
  if (points.length === 0) return false
  const label = (nines: number): string => `${Number((100 - 100 / 10 ** nines).toFixed(Math.ceil(nines)))}%`
  const xAxis = linearAxis(Math.max(...points.map(([nines]) => nines)), label, 1)
  return durationChart(`${quantity} by percentile`, lines, xAxis, { limits: gateLimits(summary, 'ns') })
}
