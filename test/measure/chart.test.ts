import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { linearAxis, lineChart } from '../../src/measure/report/chart.js'

test("a phase's name stops short of the next, and is whole in its tooltip", () => {
  const axis = linearAxis(12, String)
  const phase = (name, from, to) => ({ kind: 'phase', name, from, to })
  const bands = [phase('a slow link', 0.5, 1.1), phase('kills', 1.1, 11.9), phase('outages', 11.9, 12)]
  const svg = lineChart('Rate', [], axis, axis, { bands }).text
  assert.equal(
    [...svg.matchAll(/dy="-3">(.*?)</g)].map(([, name]) => name),
    ['a sl…', 'kills', 'outages'],
  )
  assert.match(svg, '<title>a slow link, 0.5 to 1.1</title>')
})

test.run()
