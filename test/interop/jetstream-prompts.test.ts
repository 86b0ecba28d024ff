import { readdirSync } from 'node:fs'
import { join } from 'node:path'

import { join as joinWords } from 'shlex'
import * as assert from 'uvu/assert'

import { MIDGE } from '../support/cli.js'
import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { scratchFolder } from '../support/scratch.js'
import { closeTerminals, openTerminal } from '../support/terminal.js'

const test = cliSuite('JetStream prompts in a real terminal')
const DOWN = '\x1b[B'

test.after.each(closeTerminals)

/** Runs a line, answering each question in turn with its keys and Enter, and waits for the texts at the end. */
async function converse({ env }, line, answers, ending, variables = {}) {
  const terminal = openTerminal(`${joinWords([process.execPath, MIDGE])} ${line}`, {
    ...env,
    TERM: 'xterm',
    ...variables,
  })
  for (const [question, keys] of answers) {
    await terminal.expect('', question)
    terminal.type(`${keys}\r`)
  }
  await terminal.expect('', ...ending)
  return terminal.exitCode
}

test('stream add asks for everything, and again after a wrong answer', async ({ midge }) => {
  const answers = [
    ['? Stream Name', 'ORDERS'],
    ['? Subjects', 'ORDERS.*'],
    ['? Storage', DOWN],
    ...['? Replication', '? Retention Policy', '? Discard Policy', '? Stream Messages Limit', '? Per Subject'].map(
      (question) => [question, ''],
    ),
    ['? Total Stream Size', '1.5 GB'],
    ['? Message TTL', '90'],
    ['90 needs a unit', 's'],
    ['? Max Message Size', ''],
    ['? Duplicate tracking time window (1m30s)', ''],
    ['? Allow message Roll-ups', 'y'],
    ['? Allow message deletion', 'n'],
    ['? Allow purging', ''],
  ]
  assert.is(await converse(midge, 'stream add', answers, ['Information for Stream ORDERS']), 0)
  const expected = {
    storage: 'memory',
    max_bytes: 1.5 * 2 ** 30,
    max_age: 90e9,
    allow_rollup_hdrs: true,
    deny_delete: true,
    deny_purge: false,
  }
  assertHas((await midge.json('stream info ORDERS')).config, expected)
})

test('stream add refuses a taken name or subject at its question, and keeps the answers of a refused stream', async ({
  midge,
}) => {
  const answers = [
    ['? Stream Name', 'ORDERS'],
    ['There is a stream ORDERS already', '2'],
    ['? Subjects', 'ORDERS.*'],
    ['overlaps with the stream ORDERS', '.old'],
  ]
  const variables = { TMPDIR: scratchFolder() }
  assert.is(
    await converse(midge, 'stream add --defaults --replicas 3', answers, ['Your answers are saved'], variables),
    1,
  )
  const saved = join(
    variables.TMPDIR,
    readdirSync(variables.TMPDIR).find((name) => name.startsWith('midge-')),
    'answers.json',
  )
  assert.equal((await midge.json(['stream', 'add', '--config', saved, '--replicas', '1'])).config.subjects, [
    'ORDERS.*.old',
  ])
  await midge.ok('stream rm ORDERS2 -f')
})

test("con add asks the walkthrough's questions for a pull consumer", async ({ midge }) => {
  const answers = [
    ['? Select a Stream', ''],
    ['? Consumer name', 'NEW'],
    ['? Delivery target', ''],
    ['? Start policy', 'all'],
    ['? Filter Stream by subject', 'ORDERS.received'],
    ['? Maximum Allowed Deliveries', '20'],
  ]
  assert.is(await converse(midge, 'con add --sample 100', answers, ['Information for Consumer ORDERS > NEW']), 0)
  const expected = {
    ack_policy: 'explicit',
    filter_subject: 'ORDERS.received',
    max_deliver: 20,
    sample_freq: '100',
    deliver_subject: undefined,
  }
  assertHas((await midge.json('con info ORDERS NEW')).config, expected)
})

test("con add asks the walkthrough's questions for a push consumer", async ({ midge }) => {
  const answers = [
    ['? Select a Stream', ''],
    ['? Consumer name', 'MONITOR'],
    ['? Delivery target', 'monitor.ORDERS'],
    ['? Start policy', 'last'],
    ['? Acknowledgement policy', 'none'],
    ['? Replay policy', 'instant'],
    ['? Filter Stream by subject', ''],
    ['? Maximum Allowed Deliveries', '-1'],
  ]
  assert.is(await converse(midge, 'con add', answers, ['Delivery Subject: monitor.ORDERS']), 0)
  assertHas((await midge.json('con info ORDERS MONITOR')).config, {
    ack_policy: 'none',
    deliver_policy: 'last',
    replay_policy: 'instant',
  })
})

test("the walkthrough's single lines ask nothing", async ({ midge }) => {
  for (const flags of [
    'DISPATCH --filter ORDERS.processed --ack explicit --pull --deliver all --sample 100 --max-deliver 20',
    "TAP --ack none --target tap.ORDERS --deliver last --replay instant --filter ''",
  ]) {
    assert.is(await converse(midge, `con add ORDERS ${flags}`, [], ['Information for Consumer']), 0)
  }
})

test('edit -i opens the editor, shows the diff, and changes nothing on a no', async ({ midge }) => {
  const script =
    "const fs = require('fs'), file = process.argv[2]; fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace('\"30s\"', '\"2m\"'))"
  const variables = { VISUAL: joinWords([process.execPath, fileArgument('editor.cjs', script).path]) }
  for (const [answer, code, ackWait] of [
    ['n', 1, 30e9],
    ['y', 0, 120e9],
  ]) {
    const answers = [
      ['? Select a Consumer', 'NEW'],
      ['+ ack_wait: 2m\r\n\r\n? Really edit consumer ORDERS > NEW?', answer],
    ]
    assert.is(await converse(midge, 'con edit ORDERS -i', answers, [], variables), code)
    assert.is((await midge.json('con info ORDERS NEW')).config.ack_wait, ackWait)
  }
})

test('view shows a page at a time', async ({ midge }) => {
  await midge.ok("pub ORDERS.new 'order {{Count}}' --count 5 -J")
  const answers = [
    ['order 2\r\n\r\n? Next page?', ''],
    ['order 4\r\n\r\n? Next page?', 'n'],
  ]
  assert.is(await converse(midge, 'stream view ORDERS 2', answers, []), 0)
})

test('object put draws a progress bar', async ({ midge }) => {
  await midge.ok('object add FILES')
  const line = `object put FILES ${fileArgument('big', Buffer.alloc(2 ** 20)).quoted} --name big`
  assert.is(await converse(midge, line, [], ['big ███░', '128 KiB / 1.0 MiB', 'Object information']), 0)
})

test.run()
