import type { TimelinePoint } from '../recording.js'
import { formatAmount, formatNs } from '../units.js'
import { type Line, linearAxis, lineChart, logAxis } from './chart.js'
import { Markup, markup } from './markup.js'
import { type Check, contextFacts, distributionTable, type Fact, type Series, type Summary } from './summary.js'

const SHORTEST_PLOTTED_NS = 1000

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
th, td { text-align: right; padding: .25rem .6rem; border-bottom: 1px solid var(--rule); white-space: nowrap }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
ul { list-style: none; padding: 0; margin: 0 } .pass { color: var(--good) } .fail { color: var(--bad) }
.note { border-left: 3px solid #e69f00; padding: .2rem .8rem; background: var(--soft) }
pre { background: var(--soft); padding: .6rem; font-size: 13px }
figure { margin: 0 } figcaption { display: flex; flex-wrap: wrap; gap: 0 1rem; align-items: baseline } figcaption h2 { flex: 1 0 auto }
figcaption i { display: inline-block; width: 1em; height: 3px; margin: 0 .4em .25em 0; background: currentColor }
svg { display: block; min-width: 560px } .grid path { stroke: var(--rule) } .grid text { fill: var(--quiet); font-size: 12px }
polyline { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round } circle { fill: currentColor }
.c0 { color: #2b7bba } .c1 { color: #e69f00 } .c2 { color: #009e73 } .c3 { color: #cc79a7 } .c4 { color: #d55e00 } .c5 { color: #888 }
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
${record.warnings.map((warning) => markup`<p class="note">${withCode(warning)}</p>`)}
<dl class="figures">${figures.map(([label, value]) => markup`<div><dt>${label}</dt><dd>${value}</dd></div>`)}</dl>
${percentiles.length > 0 && table(percentiles)}
${checks.length > 0 && markup`<h2>Checks</h2><ul>${checks.map(checkItem)}</ul>`}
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
  const failed = checks.filter(({ passed }) => !passed).length
  if (failed > 0) return markup`<b class="fail">Failed ${failed} of ${checks.length} checks.</b>`
  return checks.length > 0 && markup`<b class="pass">Passed every check.</b>`
}

function withCode(text: string): Markup[] {
  return text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? markup`<code>${part}</code>` : markup`${part}`))
}

function checkItem({ name, passed, detail, evidence }: Check): Markup {
  const mark = passed ? markup`<b class="pass">✓</b>` : markup`<b class="fail">✗</b>`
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

function settingFacts(settings: object): Fact[] {
  return Object.entries(settings)
    .map(([name, value]): Fact => [
      name.replace(/_ns$/, ''),
      name.endsWith('_ns') ? formatNs(value) : settingText(value),
    ])
    .filter(([, text]) => text !== '')
}

function settingText(value: unknown): string {
  if (Array.isArray(value)) return value.map(settingText).join(', ')
  if (typeof value !== 'object' || value === null) return String(value)
  return `(${settingFacts(value)
    .map((fact) => fact.join(' '))
    .join(', ')})`
}

/** The x axis counts nines, which gives the tail the room. */
function percentilePlot({ series, quantity }: Summary): Markup | false {
  const lines = series.map(({ name, percentiles }, colour): Line => ({
    name,
    colour,
    points: percentiles.map(({ percentile, ns }) => [-Math.log10(1 - percentile / 100), ns]),
  }))
  const points = lines.flatMap((line) => line.points)
  if (points.length === 0) return false
  const label = (nines: number): string => `${Number((100 - 100 / 10 ** nines).toFixed(Math.ceil(nines)))}%`
  const xAxis = linearAxis(Math.max(...points.map(([nines]) => nines)), label, 1)
  return durationChart(`${quantity} by percentile`, lines, xAxis)
}

function timelines({ series, quantity, rateLabel }: Summary): (Markup | false)[] {
  const points = series.flatMap(({ timeline }) => timeline)
  if (points.length === 0) return []
  const xAxis = linearAxis(Math.max(...points.map((point) => point.at_ns)), formatNs)
  const line = ({ timeline }: Series, key: keyof TimelinePoint, name: string, colour: number): Line => ({
    name,
    colour,
    points: timeline.flatMap((point): Line['points'] => (point[key] === null ? [] : [[point.at_ns, point[key]]])),
  })
  const alone = series.length === 1
  const timings = alone
    ? (['p50', 'p99', 'max'] as const).map((name, colour) => line(series[0], `${name}_ns`, name, colour))
    : series.map((each, colour) => line(each, 'p99_ns', each.name, colour))
  const rates = series.map((each, colour) => line(each, 'per_sec', each.name, colour))
  const rateAxis = linearAxis(Math.max(...points.map((point) => point.per_sec)), formatAmount)
  return [
    durationChart(`${quantity} over time${alone ? '' : ', p99'}`, timings, xAxis),
    lineChart(rateLabel, rates, xAxis, rateAxis),
  ]
}

function durationChart(title: string, lines: Line[], xAxis: Parameters<typeof lineChart>[2]): Markup | false {
  const values = lines.flatMap(({ points }) => points.map(([, ns]) => ns))
  return values.length > 0 && lineChart(title, lines, xAxis, logAxis(values, SHORTEST_PLOTTED_NS, formatNs))
}
