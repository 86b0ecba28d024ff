import { stripVTControlCharacters } from 'node:util'

import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { LagSeries } from '../../src/measure/lag/series.js'
import { lagSettings, seriesOf } from '../../src/measure/lag/settings.js'
import { SpikeLog } from '../../src/measure/lag/spikes/spike-log.js'
import { HeatMap, rangeOf } from '../../src/tui/measure/heat-map.js'
import { LagWatch } from '../../src/tui/measure/lag-watch.js'
import { pretendTerminal } from '../support/pretend-terminal.js'
import { waitFor } from '../support/wait.js'

test('the heat map draws a stall over all the time that it lasted, and forgets what scrolled away', () => {
  const map = new HeatMap(1)
  map.add(3000, 2000)
  const inColumn = (column, low = 0, high = 40) => map.count(column, low, high)
  assert.equal(
    [1, 2, 3, 4, 5, 6].map((column) => inColumn(column)),
    [0, 500, 500, 500, 500, 0],
  )
  assert.is(inColumn(3, rangeOf(1.5e9), rangeOf(1.5e9)), 500)
  assert.is(inColumn(5, rangeOf(15e6), rangeOf(15e6)), 10)
  map.add(36e6, 30e6)
  assert.equal([inColumn(3), inColumn(71_990)], [0, 500])
})

/** Ten calm seconds, of which `timeout` loses one. */
function showRun(size, options = {}) {
  const settings = lagSettings(options)
  const series = seriesOf(settings).map((id) => new LagSeries(id, 1))
  const [watch, log] = [new LagWatch(), new SpikeLog()]
  for (const each of series) {
    for (let atMs = 5; atMs <= 10_000; atMs += 5) {
      const lagMs = each.id.source === 'timeout' && atMs === 6000 ? 1000 : 0.08
      each.add(atMs, lagMs * 1e6, lagMs * 1e6)
      watch.addLag(each, atMs, lagMs)
    }
  }
  log.add({ at: '2026-03-01T12:00:05.250Z', at_ns: 5e9, lag_ns: 1e9, source: 'timeout', cpu: null, cause: 'gc' })
  watch.update({ elapsedMs: 10_250, settings, series, log })

  const terminal = pretendTerminal(size)
  const screen = []
  terminal.output.write = (text) => {
    // eslint-disable-next-line no-control-regex -- the cursor's moves
    const parts = text.split(/\x1b\[(\d+)H/)
    for (let at = 1; at < parts.length; at += 2) screen[parts[at] - 1] = stripVTControlCharacters(parts[at + 1])
  }
  const done = watch.show(terminal, new Promise(() => {}))
  const shows = (text) => waitFor(() => terminal.input.isRaw && screen.join('\n').includes(text), text)
  return { ...terminal, screen, shows, quit: () => (terminal.input.write('q'), done) }
}

test('the view fills any screen exactly, with the heat map, the histogram and the spikes', async () => {
  for (const [columns, rows, options] of [
    [80, 24],
    [60, 16],
    [200, 60],
    [80, 24, { cpus: [0, 1, 2] }],
  ]) {
    const { screen, shows, quit } = showRun({ columns, rows }, options)
    await shows('Shortest reliable timeout 10s')
    assert.equal([screen.length, Math.max(...screen.map((line) => line.length))], [rows, columns])
    assert.match(screen.join('\n'), /Lag over time.*Whole run.*<100µs +█+.*\.250 +1s {2}timeout +garbage collection/s)
    await quit()
  }
})

test('tab goes through the sources, each with its own scale', async () => {
  const { input, screen, shows, quit } = showRun({ columns: 80, rows: 24 })
  await shows('Lag over time all sources')
  input.write('\t')
  await shows('Lag over time timeout')
  assert.match(screen.join('\n'), /<2s +[░▒▓█]{1,2} +│/)
  input.write('\t')
  await shows('Lag over time interval')
  assert.not.match(screen.join('\n'), '<1s')
  await quit()
})

test.run()
