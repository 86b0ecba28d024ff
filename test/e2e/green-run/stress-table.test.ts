import { existsSync, rmSync } from 'node:fs'
import { join } from 'node:path'

import { deleteStream } from '../../../src/client/jetstream/streams.js'
import { builtInScenario, SCENARIO_NAMES } from '../../../src/measure/stress/built-in.js'
import { cliSuite } from '../../support/cli-suite.js'
import { scratchFile } from '../../support/saved-forms.js'
import { scratchFolder } from '../../support/scratch.js'
import { serverKind, startServer } from '../../support/server.js'
import { waitFor } from '../../support/wait.js'
import { isPubAck, refusedByStream, sabotaged, testTable } from './sabotage.js'

const test = cliSuite('stress passes only if its server held')

const UNANSWERED = [1, /No publish to \S+ was answered/]
const PIPELINE = {
  absent: [1, /Cannot connect|closed the connection/],
  leaves: [3, /runs to its end: its stream was gone/],
  hangs: UNANSWERED,
  slow: [3, /Failed: max<300ms/],
  errors: [3, /[\d,]+ of [\d,]+ messages were refused \(.*disk is full/],
  'server gone': [1, /was answered|No answer on|connection/],
  'cut short': [3, /runs to its end: it was interrupted after[^]*nothing acknowledged is lost: not judged/],
}
const TABLE = {
  ...Object.fromEntries(SCENARIO_NAMES.map((name) => [name, PIPELINE])),
  workqueue: { ...PIPELINE, errors: [1, /disk is full/] },
  kv: { ...PIPELINE, hangs: [1, /No write was answered/] },
}

const SMALL = { workqueue: '--items 13 --move 13 --rounds 1 --delay 10ms', kv: '--writers 2 --keys 1' }

/**
 * An item's lateness counts from its second copy, so a stall before that is not timed. The last of the 26 messages in
 * the active stream is a second copy for certain.
 */
const endsMoving = (frame) => isPubAck(frame) && /_active", ?"seq": ?26\b/.test(frame.payload)

/** Commands that have this process kill a server and start it again. */
function restartedOnDemand(first) {
  const [stop, start] = ['stop', 'start'].map((name) => join(scratchFolder(), name))
  const command = (path) => `touch ${path}; while [ -e ${path} ]; do sleep 0.02; done`
  const begin = async (run) => {
    let [server, hasEnded] = [first, false]
    void run.done.then(() => (hasEnded = true))
    while (
      await waitFor(() => hasEnded || existsSync(stop) || existsSync(start), 'a command', 120_000).then(() => !hasEnded)
    ) {
      const stops = existsSync(stop)
      if (stops) await server.stop('SIGKILL')
      else server = await startServer({ port: first.port, storeDir: first.storeDir })
      rmSync(stops ? stop : start)
    }
    await server.stop()
  }
  return { flags: ['--stop-command', command(stop), '--start-command', command(start)], begin }
}

testTable(test, TABLE, async (context, name, way, patienceS) => {
  const waitsInVain = ['leaves', 'hangs', 'server gone'].includes(way)
  const isWaiting = waitsInVain || (name === 'crash' && way !== 'healthy')
  const patience = isWaiting ? { timeout: `${patienceS}s`, stuck_after: `${patienceS}s` } : { timeout: '10s' }
  const scenario = { ...builtInScenario(name, way === 'cut short' ? 60_000 : 1500 * patienceS), ...patience }
  const load = SMALL[name] ?? '--rate 50 --size 16'
  const words = ['stress', scratchFile('scenario.json', JSON.stringify(scenario)), '--seed', '1', ...load.split(' ')]
  if (way === 'slow') words.push('--gate', 'max<300ms')
  if (waitsInVain) words.push('--timeout', `${patienceS}s`)

  let stream
  const side = {
    isOperation: (frame) => isPubAck(frame) && (stream ??= JSON.parse(frame.payload).stream),
    goodOperations: 1,
    isTheServer: way === 'absent',
    leave: () => deleteStream(context.api, stream),
    refuse: refusedByStream,
  }
  if (name === 'workqueue' && way === 'slow') Object.assign(side, { isOperation: endsMoving, goodOperations: 0 })
  if (name !== 'crash') return sabotaged(context, words, way, side)
  if (way !== 'healthy') return sabotaged(context, [...words, '--stop-command', 'true'], way, side)
  const server = await startServer()
  const { flags, begin } = restartedOnDemand(server)
  const waiver = serverKind === 'midge' ? [] : ['--waive', 'no_redelivery']
  return sabotaged({ ...context, server }, [...words, ...flags, ...waiver], way, { ...side, begin })
})

test.run()
