import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { promisify } from 'node:util'

import { split } from 'shlex'
import * as assert from 'uvu/assert'

import { consumerInfo, deleteConsumer } from '../../src/client/jetstream/consumers.js'
import { deleteStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { cliSuite, fileArgument } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { peerPath } from '../support/peers.js'

const test = cliSuite('the same line for natscli and midge')

const natscli = (midge, line) => promisify(execFile)(peerPath('bin/nats'), split(line), { env: midge.env })

const STREAM_FLAGS = [
  "--subjects 'x.*'",
  "--subjects 'x.a,x.b x.c' --subjects y --description 'two words' --metadata a=b --metadata c:d=e --storage m",
  '--subjects x --retention work --discard new --discard-per-subject --max-msgs-per-subject 3 --max-consumers 4',
  '--subjects x --retention interest --max-age 1y --max-bytes 1GB --max-msg-size 1k --max-msgs 0x10 --compression s2',
  '--subjects x --max-age 90s --no-ack --no-allow-direct --allow-rollup --first-sequence 7',
  '--subjects x --max-age=-1 --max-msgs=-1 --max-bytes=-1 --dupe-window 1d3h --deny-delete --deny-purge',
  '--subjects x --allow-msg-ttl --subject-del-markers-ttl 1M --limit-consumer-inactive 1h --limit-consumer-max-pending 9',
  "--subjects 'x.>' --transform-source 'x.>' --transform-destination 'y.>' --republish-source '>' --republish-destination 'z.>' --republish-headers",
  '--mirror BASE --allow-mirror-direct',
  `--mirror '{"name":"BASE","opt_start_seq":2,"filter_subject":"BASE.a"}'`,
  `--source BASE --source '{"name":"KV_ORIGIN"}'`,
]

const CONSUMER_FLAGS = [
  '--filter BASE.processed --ack explicit --pull --deliver all --sample 100 --max-deliver 20',
  "--ack none --target monitor.BASE --deliver last --replay instant --filter ''",
  '--pull',
  '--target out',
  '--pull --deliver subject --headers-only --memory --description d --metadata a=b --replicas 1',
  '--pull --deliver 5 --filter BASE.a --filter BASE.b --ack all --wait 1m --max-pending 7 --max-waiting 3',
  '--pull --deliver next --max-pull-batch 5 --max-pull-expire 10s --max-pull-bytes 1000 --inactive-threshold 1h',
  '--pull --backoff linear',
  '--pull --backoff linear --backoff-steps 7 --backoff-min 1s --backoff-max 1m --max-deliver 30',
  '--pull --max-pending=-1 --max-deliver=-1 --wait=-1s --sample=-1',
  '--target out --ack explicit --deliver-group g --flow-control --heartbeat 5s --bps 8000',
  "--pull --pinned-groups g --pinned-ttl 1m --pause '2099-01-01 12:00:00'",
  '--pull --ephemeral --inactive-threshold 1h --replay original',
]

const BUCKET_LINES = [
  'kv add X',
  'kv add X --history 64 --ttl 30s --storage memory --max-value-size 1KB --max-bucket-size 1MB --description d --metadata a=b',
  "kv add X --ttl 1h --marker-ttl 5s --compress --republish-source '>' --republish-destination 'out.>' --republish-headers",
  'kv add X --mirror ORIGIN',
  'kv add X --source ORIGIN',
  'object add X',
  'object add X --ttl 1m --storage m --max-bucket-size 1MB --compress --description d --metadata a=b',
]

test.before(async ({ api, midge }) => {
  await seedStream(api, 'BASE', ['a'])
  await midge.ok('kv add ORIGIN')
})

function compare(line, inspect, remove) {
  test(line, async ({ api, midge }) => {
    const configs = []
    for (const run of [() => natscli(midge, line), () => midge.ok(line)]) {
      await run()
      const { config } = await inspect(api)
      // natscli sends an empty placement for an object bucket.
      configs.push({ ...config, placement: config.placement?.cluster ?? config.placement?.tags })
      await remove(api)
    }
    assert.equal(configs[1], configs[0])
  })
}

const compareStream = (line, name) =>
  compare(
    line,
    (api) => streamInfo(api, name),
    (api) => deleteStream(api, name),
  )

for (const flags of STREAM_FLAGS) compareStream(`stream add X ${flags} --defaults`, 'X')
for (const line of BUCKET_LINES) compareStream(line, line.startsWith('kv') ? 'KV_X' : 'OBJ_X')
for (const flags of CONSUMER_FLAGS) {
  compare(
    `con add BASE X ${flags} --defaults`,
    (api) => consumerInfo(api, 'BASE', 'X'),
    (api) => deleteConsumer(api, 'BASE', 'X'),
  )
}

test("each tool restores the other's backup and reads the other's objects", async ({ midge, api }) => {
  const tools = [(line) => natscli(midge, line), (line) => midge.ok(line)]
  await midge.ok('object add FILES')
  for (const [writer, reader] of [tools, tools.toReversed()]) {
    const folder = fileArgument('backup').quoted
    await writer(`stream backup BASE ${folder} --no-progress`)
    await deleteStream(api, 'BASE')
    await reader(`stream restore ${folder} --no-progress`)
    assert.is((await streamInfo(api, 'BASE')).state.messages, 1)

    const copy = fileArgument('copy')
    await writer(`object put FILES ${fileArgument('f', folder).quoted} --name 'é ?>~' -f --no-progress`)
    await reader(`object get FILES 'é ?>~' -O ${copy.quoted} --no-progress`)
    assert.is(readFileSync(copy.path, 'utf8'), folder)
  }
})

test.run()
