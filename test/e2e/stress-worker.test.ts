import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import * as assert from 'uvu/assert'

import { consumerNames, createConsumer } from '../../src/client/jetstream/consumers.js'
import { createStream, streamInfo, streamNames } from '../../src/client/jetstream/streams.js'
import { cliFor } from '../support/cli.js'
import { cliSuite } from '../support/cli-suite.js'
import { scratchFile } from '../support/saved-forms.js'
import { scratchFolder } from '../support/scratch.js'
import { serverKind } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('stress worker')
const WORKER = fileURLToPath(new URL('workers/worker.js', import.meta.url))
const command = (habit, stream) => [process.execPath, WORKER, habit, stream]
const flagsFor = (stream) => `--stream ${stream} --consumer C --subject ${stream}.in --output ${stream}.out`.split(' ')
const failed = ({ failed_checks }) => failed_checks.map(({ name }) => name)

async function resultOf(running) {
  const { code, stdout, stderr } = await running
  return { code, stderr, ...JSON.parse(stdout || '{}') }
}

/** A short run with no faults, unless it is given some. */
function fromFile(midge, habit, stream, { worker = {}, faults = [], ...changes } = {}, flags = []) {
  const scenario = {
    stream: { name: stream, subject: `${stream}.in` },
    producers: [{ rate: 50 }],
    workers: [{ command: command(habit, stream), consumer: 'C', output: `${stream}.out`, ack_wait: '1s', ...worker }],
    phases: [{ duration: '200ms', faults }],
    ...changes,
  }
  return midge.call(['stress', scratchFile('scenario.json', JSON.stringify(scenario)), ...flags])
}

function isRunning(pid) {
  try {
    process.kill(pid, 0)
    // Where nobody reaps orphans, a killed one stays as a zombie.
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return false
  }
}

test('jobs are encoded, and results are decoded to find their ids', async ({ midge }) => {
  const format = { format: 'msgpack' }
  const run = (stream, decode) =>
    fromFile(midge, 'sound', stream, { producers: [{ rate: 50, encode: format }], worker: { decode }, timeout: '1s' }, [
      '-j',
    ])
  const [decoded, unread] = await Promise.all([resultOf(run('PACKED', format)), resultOf(run('UNREAD'))])
  assert.equal([decoded.code, decoded.acknowledged, unread.code], [0, 10, 3], decoded.stderr)
})

test('a sound worker passes a default run, and one that acks first is caught', async ({ midge, api }) => {
  // Only the embedded broker is restarted.
  const where = serverKind === 'midge' ? ['--embedded'] : []
  const run = (habit, stream) =>
    (where[0] ? cliFor() : midge).run([
      ...['stress', 'worker', ...where, ...flagsFor(stream), '--duration', '2s', '--ack-wait', '1s', '--json'],
      ...['--', ...command(habit, stream)],
    ])
  const [sound, hasty] = await Promise.all([resultOf(run('sound', 'A')), resultOf(run('hasty', 'B'))])
  assert.equal([sound.code, sound.lost, sound.acknowledged], [0, 0, 100], sound.stderr)
  assert.equal(
    sound.fault_outcomes.map(({ kind, seen }) => seen > 0 && kind),
    ['delay', 'kill_worker', 'kill_worker', 'cut', ...(where[0] ? ['restart'] : [])],
  )
  assert.equal([hasty.code, ...failed(hasty)], [3, 'every job has its result'], hasty.stderr)
  const histories = hasty.violations.map(({ history }) => history.map(({ event }) => event).join('; '))
  assert.match(histories[0], /published by.*delivery 1 to worker.*ack by worker, before any result/)
  assert.match(hasty.worker_output.worker.join('\n'), /started as \d+ \n\[killed by midge\]/)
  assert.equal(await streamNames(api), [])
})

test('repeated results are counted as the output stream stores them, and can be gated', async ({ midge }) => {
  const run = (habit, stream) => resultOf(fromFile(midge, habit, stream, {}, ['--gate', 'duplicated==0', '--json']))
  const [twice, once] = await Promise.all([run('twice', 'T'), run('once', 'O')])
  assert.equal([twice.code, twice.duplicated >= 10, ...failed(twice)], [3, true, 'duplicated==0'], twice.stderr)
  assert.equal([once.code, once.duplicated, once.details.results], [0, 0, 10], once.stderr)
})

test("a job that is given up or never finished fails the run, with its history and the worker's output", async ({
  midge,
}) => {
  const changes = { worker: { output: undefined }, stuck_after: '4s' }
  const [picky, poisoned, waived] = await Promise.all([
    fromFile(midge, 'picky', 'P', changes),
    fromFile(midge, 'poisoned', 'Q', changes),
    fromFile(midge, 'picky', 'W', changes, ['--waive', 'all_acked']),
  ])
  assert.equal([picky.code, poisoned.code, waived.code], [3, 3, 0], picky.stderr + poisoned.stderr + waived.stderr)
  assert.match(
    picky.stdout,
    /job 3: worker terminated it\n[^]*terminated by worker\n[^]*last output of worker:\n +started as/,
  )
  assert.match(picky.stderr, 'Only the acks of worker were checked')
  assert.match(poisoned.stdout, /job 3: worker has not acknowledged it[^]*nak by worker/)
})

test('results are matched by an expression, and a wrong one is pointed out', async ({ midge }) => {
  const named = { producers: [{ rate: 50, body: '{"id": "{{ID}}"}' }], worker: { id: 'body.for || body.id' } }
  const [wrong, byNumber, byName] = await Promise.all([
    fromFile(midge, 'renaming', 'R', { timeout: '1s' }),
    fromFile(midge, 'renaming', 'N', { worker: { id: 'body.for' } }),
    fromFile(midge, 'renaming', 'I', named),
  ])
  assert.equal([wrong.code, byNumber.code, byName.code], [3, 0, 0], byNumber.stdout + byName.stdout)
  assert.match(wrong.stdout, `no result has a job's id at body.id, and the first was: {"for":1}`)
})

test('a stream and consumer that exist keep their messages, and old jobs are not taken for new', async ({
  midge,
  api,
}) => {
  await createStream(api, { name: 'E', subjects: ['E.>'] })
  await createConsumer(api, 'E', { durable_name: 'C', ack_policy: 'explicit', filter_subject: 'E.in' })
  for (const id of [1, 2, 3]) await api.publish('E.in', JSON.stringify({ id }))
  const { code, stderr, duplicated, details } = await resultOf(
    fromFile(midge, 'sound', 'E', { worker: { count: 2 } }, ['--json']),
  )
  assert.equal([code, duplicated, details.results, details.other_results], [0, 0, 10, 3], stderr)
  assert.equal([(await streamInfo(api, 'E')).state.messages, (await consumerNames(api, 'E')).includes('C')], [26, true])
})

test('a worker that is busy with a backlog, or with repeats, is not taken for stuck', async ({ midge, api }) => {
  await createStream(api, { name: 'OLD', subjects: ['OLD.>'] })
  await createConsumer(api, 'OLD', {
    durable_name: 'C',
    ack_policy: 'explicit',
    filter_subject: 'OLD.in',
    ack_wait: 5e8,
    max_ack_pending: 1,
  })
  for (let count = 0; count < 16; count++) await api.publish('OLD.in', '{}')
  const run = (stream, changes) =>
    resultOf(fromFile(midge, 'slow', stream, { stuck_after: '3s', timeout: '1s', ...changes }, ['--json']))
  const results = await Promise.all([
    run('OLD', { phases: [{ duration: '20ms' }] }),
    run('AGAIN', { producers: [{ rate: 1 }], phases: [{ duration: '2s' }], worker: { ack_wait: '15ms' } }),
  ])
  for (const { code, stderr } of results) assert.is(code, 0, stderr)
})

test('a kill after a delivery meets a worker that comes back only when the load is over', async ({ midge }) => {
  const faults = [
    { kind: 'kill_worker', after: 'ack', at: '0s', for: '500ms' },
    { kind: 'kill_worker', after: 'delivery', at: '150ms', for: '0s' },
  ]
  const worker = { command: [process.execPath, join(WORKER, '../eager.js'), 'LATE'], output: undefined }
  const { code, stderr, details } = await resultOf(
    fromFile(
      midge,
      '',
      'LATE',
      { worker, producers: [{ rate: 5 }], phases: [{ duration: '400ms', faults }], stuck_after: '10s' },
      ['--json'],
    ),
  )
  assert.equal([code, details.worker_kills], [0, 2], stderr)
})

test('a repeated kill that is overdue is left out of the next phase', async ({ midge }) => {
  const faults = [{ kind: 'kill_worker', after: 'ack', at: '0s', every: '10ms', for: '0s' }]
  const phases = [{ duration: '40ms', faults }, { duration: '2s' }]
  const worker = { ack_wait: '500ms' }
  const { code, stderr, details } = await resultOf(fromFile(midge, 'sound', 'DUE', { phases, worker }, ['--json']))
  assert.equal([code, details.worker_kills], [0, 1], stderr)
})

test("two workers cannot share an output, where one's results would pass for the other's", async ({ midge }) => {
  const worker = (name, output) => ({ name, consumer: name, command: 'true', output })
  const { code, stderr } = await fromFile(midge, '', 'S', { workers: [worker('a', 'done.a'), worker('b', 'done.*')] })
  assert.is.not(code, 0)
  assert.match(stderr, 'the outputs of a and b overlap')
})

test("the worker's command keeps its own flags", async ({ midge }) => {
  const words = ['report', '--csv', '--json', '', '--csv']
  const { workers } = await resultOf(
    midge.call(['stress', 'worker', ...flagsFor('F'), '--print', '--json', '--', ...words]),
  )
  assert.equal(workers[0].command, words)
})

test("midge's own consumers can use a stream that exists, beside its other traffic", async ({ midge, api }) => {
  await createStream(api, { name: 'G', subjects: ['G.>'] })
  await api.publish('G.in', 'old')
  const consumers = [{ name: 'pull' }, { name: 'core', kind: 'core' }]
  const phases = [{ duration: '1s' }]
  const running = fromFile(midge, '', 'G', { workers: [], consumers, phases }, ['--json'])
  await waitFor(async () => (await streamInfo(api, 'G')).state.messages > 1, 'the load')
  await api.publish('G.in', 'x')
  const { code, stderr, received } = await resultOf(running)
  assert.equal([code, received, (await streamInfo(api, 'G')).state.messages], [0, 100, 52], stderr)
  assert.equal(
    (await consumerNames(api, 'G')).filter((name) => name.startsWith('stress_')),
    [],
  )
})

test('each phase has its figures and its gates', async ({ midge }) => {
  const delay = { kind: 'delay', target: 'reader', latency: '150ms', at: '0s', for: '500ms' }
  const phases = [
    { name: 'calm', duration: '200ms', gates: ['errors==0'] },
    { name: 'slow', duration: '600ms', faults: [delay], gates: ['max<100ms'] },
  ]
  const result = await resultOf(
    fromFile(midge, '', 'H', { workers: [], consumers: [{ name: 'reader' }], phases }, ['--json']),
  )
  assert.equal([result.code, ...failed(result)], [3, 'slow: max<100ms'])
  assert.equal([result.phases[0].sent + result.phases[1].sent, result.phases[0].gates[0].passed], [40, true])
})

test('a program that does not start, or a run that could not check anything, is refused', async ({ midge, api }) => {
  const crashed = await midge.call([
    'stress',
    'worker',
    ...flagsFor('X'),
    '--',
    process.execPath,
    '-e',
    'throw "no licence"',
  ])
  assert.is(crashed.code, 1)
  assert.match(crashed.stderr, /The worker exited with 1 before it connected to NATS_URL\nIt printed:[^]*no licence/)
  assert.not((await streamNames(api)).includes('X'))

  await createStream(api, { name: 'Y', subjects: ['Y.in'] })
  await createConsumer(api, 'Y', { durable_name: 'C', ack_policy: 'none' })
  for (const [line, problem] of [
    ['stress worker --stream Y --consumer C --subject Y.in -- true', 'takes no acks'],
    ['stress worker --stream Y --consumer C --subject other -- true', 'does not take other'],
    ['stress worker --stream Y --consumer C --subject Y.in', 'its command after --'],
    ['stress crash --stream Y', '--stream is only for the scenario worker'],
  ]) {
    const { code, stderr } = await midge.call(line)
    assert.equal([code, stderr.includes(problem)], [2, true], stderr)
  }
})

for (const signal of ['SIGINT', 'SIGKILL']) {
  test(`no process outlives a run that ends by ${signal}`, async ({ midge }) => {
    const log = join(scratchFolder(), 'log')
    const worker = ['sh', '-c', `"$@" >> ${log}`, 'sh', ...command('stubborn', signal)]
    const run = midge.start(['stress', 'worker', ...flagsFor(signal), '--duration', '1h', '--', ...worker])
    const pids = await waitFor(
      () =>
        /as (\d+) (\d+)/
          .exec(readFileSync(log, { flag: 'a+' }))
          ?.slice(1)
          .map(Number),
      'the worker',
    )
    assert.equal(pids.map(isRunning), [true, true])
    await run.stop(signal)
    await waitFor(() => !pids.some(isRunning), 'the worker and its child to end')
  })
}

test.run()
