import { readFileSync } from 'node:fs'
import { join } from 'node:path'

import * as assert from 'uvu/assert'

import { startRelay } from '../../support/relay.js'
import { scratchFolder } from '../../support/scratch.js'
import { throughTamperer } from '../../support/tamper.js'

/** How many operations go well before the other side fails. */
export const GOOD_OPERATIONS = 20
const SLOW_MS = 400
const CELLS_AT_ONCE = 16
/** How long a run waits for what will never come. */
const PATIENCES_S = [1, 4, 16]

/** The same delivery with other contents. */
export function rewritten({ text }, headers, body = '') {
  const [, subject, sid] = text.split(' ')
  const block = headers && `NATS/1.0${headers}\r\n\r\n`
  const sizes = `${headers && `${block.length} `}${block.length + body.length}`
  return [{ text: `${headers && 'H'}MSG ${subject} ${sid} ${sizes}\r\n${block}${body}\r\n` }]
}

export const isPubAck = ({ op, payload }) => op === 'MSG' && /^\{"stream":"[^"]+", ?"seq"/.test(payload)
export const refusedByStream = (frame) =>
  rewritten(frame, '', '{"error":{"code":503,"err_code":10077,"description":"disk is full"}}')

/** What each way of failing does: `once` at the first bad operation, and `each` to it and to every later one. */
export const WAYS = {
  healthy: {},
  absent: {},
  leaves: { once: ({ side, relay }) => side.leave?.(relay), each: (frame, { side }) => side.afterLeaving?.(frame) },
  hangs: { once: ({ side, relay }) => side.isTheServer && relay.hold(), each: () => [] },
  slow: { once: ({ relay }) => relay.hold() && setTimeout(relay.release, SLOW_MS) },
  errors: { each: (frame, { side, link }) => side.refuse(frame, link) },
  'server gone': { once: ({ relay }) => relay.cut({ stayDown: true }), each: () => [] },
  'cut short': { once: ({ run }) => run.stop() },
}

/**
 * Runs a measurement behind proxies that make its other side fail, with every report asked for. `side` has
 * `isOperation(frame)`, what the ways above need of it, and `begin(run)` if it must act once the run has started.
 */
export async function sabotaged({ server, midge }, words, way, side) {
  const folder = scratchFolder()
  const files = { junit: join(folder, 'j.xml'), csv: join(folder, 'c.csv'), report: join(folder, 'r.html') }
  const scene = { side }
  let operations = 0
  const tamper = (frame, link) => {
    if (!side.isOperation(frame) || ++operations <= (side.goodOperations ?? GOOD_OPERATIONS)) return undefined
    if (!scene.link) WAYS[way].once?.(scene)
    scene.link = link
    return WAYS[way].each?.(frame, scene)
  }
  return throughTamperer(server, tamper, async (url) => {
    const relay = (scene.relay = await startRelay(Number(new URL(url).port)))
    if (way === 'absent' && side.isTheServer) relay.cut({ stayDown: true })
    const reports = Object.entries(files).flatMap(([flag, path]) => [`--${flag}`, path])
    scene.run = midge.begin([...words, '-s', relay.url, '--json', '--no-progress', ...reports])
    const acting = side.begin?.(scene.run).catch(() => {})
    const outcome = await scene.run.done
    await Promise.all([relay.close(), acting])
    return {
      ...outcome,
      ...Object.fromEntries(Object.entries(files).map(([key, path]) => [key, readFileSync(path, 'utf8')])),
    }
  })
}

/** The exit code, the sentence that names the cause, and the agreement of every report with both. */
function assertOutcome({ code, stdout, stderr, junit, csv, report }, [wantedCode, sentence]) {
  assert.is(code, wantedCode, `exit code ${code}, with:\n${stderr}`)
  const passed = code === 0
  const result = JSON.parse(stdout)
  const [columns, cells] = csv.split('\n').map((line) => line.split(','))
  assert.equal(
    [result.passed, cells[columns.indexOf('passed')], junit.includes('<failure'), report.includes('class="fail"')],
    [passed, String(passed), !passed, !passed],
  )
  const causes = stderr.split('\n').filter((line) => /^(error|Failed): /.test(line))
  if (sentence) assert.ok(sentence.test(causes.join('\n')), `no ${sentence} in:\n${stderr}`)
  if (result.planned) assert.is(result.sent + result.unsent, result.planned)
}

/**
 * On a busy machine a short patience may run out before the sabotage begins, or somewhere else than intended. Such a
 * cell is run again with more; a fault in the judging shows at every patience. A healthy cell has one try.
 */
async function checkCell(run, wanted) {
  for (const patienceS of PATIENCES_S) {
    const outcome = await run(patienceS)
    try {
      return void assertOutcome(outcome, wanted)
    } catch (error) {
      if (wanted[0] === 0 || patienceS === PATIENCES_S.at(-1)) return error
    }
  }
}

/** Makes a test of each cell. They mostly wait, so they are started together, several at a time. */
export function testTable(test, table, runCell) {
  const cells = Object.entries(table).flatMap(([row, outcomes]) =>
    Object.keys(WAYS).map((way) => ({ row, way, wanted: way === 'healthy' ? [0] : outcomes[way] })),
  )
  test.before(async (context) => {
    const queue = cells.values()
    const lane = async () => {
      for (const cell of queue) {
        const run = (patienceS) => runCell(context, cell.row, cell.way, patienceS)
        cell.error = await checkCell(run, cell.wanted).catch((error) => error)
      }
    }
    await Promise.all(Array.from({ length: CELLS_AT_ONCE }, lane))
  })
  for (const cell of cells) {
    test(`${cell.row}: ${cell.way}`, () => {
      if (cell.error) throw cell.error
    })
  }
}
