import { Box } from 'ink'
import type { ReactElement } from 'react'

import type { Totals } from '../../client/monitor/snapshot.js'
import { formatDuration, msToNs } from '../../timers/duration.js'
import { areaChart } from './chart.js'
import { shortBytes, shortCount, shortSpan, timeOfDay } from '../../text/figures.js'
import { identityParts, loadParts, sourceWords } from './headline.js'
import { faint, joinWhileFits, lineWidth, muted, strong, toned, type Line } from './line.js'
import type { TopModel } from './model.js'
import { Bar, Panel } from './panel.js'
import { VIEWS } from './views/index.js'

const CARD_WIDTH_MIN = 20
const CARD_WIDTH_ROOMY = 30
const CARDS = [
  { rate: 'in_msgs_per_sec', direction: 'in', unit: 'messages' },
  { rate: 'in_bytes_per_sec', direction: 'in', unit: 'bytes' },
  { rate: 'out_msgs_per_sec', direction: 'out', unit: 'messages' },
  { rate: 'out_bytes_per_sec', direction: 'out', unit: 'bytes' },
] as const

export function Header({ model }: { model: TopModel }): ReactElement {
  const { snapshot, layout } = model
  const width = model.size.columns
  const { outage } = model.feed.state
  const pulse = pulseLine(model)
  const brand: Line = [{ text: ' midge ', badge: true, bold: true }, ' ']
  if (model.isReadOnly) brand.push({ text: ' READ-ONLY ', tone: 'in', badge: true, bold: true }, ' ')
  const identity = identityParts(snapshot)
  const fitting = joinWhileFits(identity, faint(' · '), width - lineWidth(brand) - lineWidth(pulse))

  const load = joinWhileFits(loadParts(snapshot), '   ', width - 2)
  const source = joinWhileFits([[muted(`${sourceWords(snapshot)} `)]], '', width - lineWidth(load) - 3)
  return (
    <Box flexDirection="column">
      <Bar width={width} left={[...brand, ...(fitting.length > 0 ? fitting : identity[0])]} right={pulse} />
      {outage ? (
        <Bar width={width} left={[toned('bad', ` ${outage.reason}. Trying again.`)]} />
      ) : (
        <Bar width={width} left={[' ', ...load]} right={source} />
      )}
      <Box marginY={layout.airy ? 1 : 0}>
        {layout.chartRows > 0 && (
          <Cards totals={snapshot.totals} width={width} rows={layout.chartRows} stale={!!outage} />
        )}
      </Box>
      <Bar width={width} left={tabsLine(model)} />
    </Box>
  )
}

function pulseLine({ feed, paused, intervalMs, snapshot }: TopModel): Line {
  const { outage } = feed.state
  const time = muted(` ${timeOfDay(snapshot.time)} `)
  if (paused) return [' ', { text: ' PAUSED ', tone: 'warn', badge: true, bold: true }, time]
  if (outage)
    return [' ', { text: ` STALE ${shortSpan(msToNs(outage.ageMs))} `, tone: 'bad', badge: true, bold: true }, time]
  return [toned('good', ' ● '), muted(`${formatDuration(intervalMs)} `), time]
}

function Cards({
  totals,
  width,
  rows,
  stale,
}: {
  totals: Totals
  width: number
  rows: number
  stale: boolean
}): ReactElement {
  const cards = width >= CARDS.length * CARD_WIDTH_MIN ? CARDS : CARDS.filter(({ unit }) => unit === 'messages')
  const edge = (index: number): number => Math.round((width * index) / cards.length)
  return (
    <Box>
      {cards.map(({ rate, direction, unit }, index) => {
        const cardWidth = edge(index + 1) - edge(index)
        const roomy = cardWidth >= CARD_WIDTH_ROOMY
        const tone = stale ? 'muted' : direction
        const format = unit === 'bytes' ? shortBytes : shortCount
        const trend = totals.trend[rate].slice(2 - cardWidth)
        return (
          <Panel
            key={rate}
            flush
            width={cardWidth}
            height={rows + 2}
            title={[muted(roomy ? `${unit} ${direction}` : direction)]}
            corner={[strong(format(totals[rate]), tone), muted(unit === 'bytes' || roomy ? '/s' : ' msg/s')]}
            footnote={roomy ? [faint(`peak ${format(Math.max(0, ...trend))}`)] : []}
            lines={areaChart(trend, cardWidth - 2, rows, tone)}
          />
        )
      })}
    </Box>
  )
}

/** The roomiest spelling that fits. A view with trouble in it is marked, so that it is seen from the others. */
function tabsLine({ tabs, viewName, snapshot, size }: TopModel): Line {
  const troubled = tabs.filter((name) => VIEWS[name].rows(snapshot).some((row) => VIEWS[name].alarming?.(row)))
  const spell = (style: 'full' | 'short' | 'tight' | 'numbers'): Line =>
    tabs.flatMap((name, index): Line => {
      const { title, shortTitle = title } = VIEWS[name]
      const label = style === 'full' ? title : shortTitle
      if (name === viewName) return [{ text: ` ${index + 1} ${label} `, badge: true, bold: true }]
      const isTroubled = troubled.includes(name)
      const after = style === 'tight' && tabs[index + 1] !== viewName ? '' : ' '
      const words = style === 'numbers' ? '' : ` ${label}`
      return [
        faint(` ${index + 1}`),
        toned(isTroubled ? 'bad' : undefined, words),
        isTroubled ? toned('bad', '!') : after,
      ]
    })
  const styles = ['full', 'short', 'tight'] as const
  return styles.map(spell).find((line) => lineWidth(line) <= size.columns) ?? spell('numbers')
}
