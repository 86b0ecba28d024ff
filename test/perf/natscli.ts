// JetStream under the official Go client. Each server is on its defaults, so only ours syncs, unless a title says 2m.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'

import { cliFor } from '../support/cli.js'
import { scratchFolder } from '../support/scratch.js'
import { atLeast } from './compare.js'
import { syncedWrites } from './driver/bare-disk.js'
import { Wire } from './driver/wire.js'
import { natsBench } from './measure.js'

const READ_COUNT = 200_000
/** How many `js pub async` sends before it waits for their acks. */
const ASYNC_BATCH = 500
const LARGE_BYTES = 16 * 1024
/** 128 B as a record, with its commit. */
const SMALL_RECORD_BYTES = 200

/** Runs the lines in turn, deletes the stream that they made, and gives the rate of the last. */
const bench =
  (lines, stream = 'benchstream') =>
  async (port, server) => {
    let rate
    for (const line of lines) rate = await natsBench(line, cliFor(server).env).rate()
    const wire = await Wire.open(port)
    await wire.api(`STREAM.DELETE.${stream}`)
    wire.close()
    return rate
  }

const publish = (mode, flags) => `js pub ${mode} jobs --create ${flags}`
const read = (mode) => bench([publish('async', `--msgs ${READ_COUNT}`), `js ${mode} --msgs ${READ_COUNT}`])

const pubSync = (flags = '') => bench([publish('sync', `--msgs 8000 ${flags}`.trim())])
const kvPut = (flags = '') => bench([`kv put --msgs 8000 ${flags}`.trim()], 'KV_benchbucket')
const pubAsync = bench([publish('async', '--msgs 300000')])
const sixteenClients = bench([publish('sync', '--clients 16 --msgs 48000')])
const large = bench([publish('async', `--size ${LARGE_BYTES} --msgs 20000`)])

const bareSyncs = () => syncedWrites(SMALL_RECORD_BYTES, 2000, { isAllocated: true })

/** The round trip is that of the same load on a stream in memory. */
const tripAndSync = (load) => ({
  title: 'a round trip plus a bare write and sync',
  load: async (...where) => 1 / (1 / (await load('--storage memory')(...where)) + 1 / bareSyncs()),
  target: ['>=', 0.87],
})

let bareServer

/** One process serves every row, so that it is as warm as the others. It ends with this one. */
async function startBareServer() {
  const child = fork(new URL('driver/bare-server.ts', import.meta.url), [join(scratchFolder(), 'bare')])
  const [port] = await once(child, 'message')
  child.unref()
  child.channel.unref()
  return { port, url: `nats://127.0.0.1:${port}` }
}

const onBareServer = (load) => ({
  title: 'a server that only writes and syncs',
  load: () => (bareServer ??= startBareServer()).then((server) => load(server.port, server)),
})

/** nats-server's default. */
const lazy = { server: (kind) => (kind === 'midge' ? { args: ['--sync', '2m'] } : {}), ...atLeast(1.2) }

export const NATSCLI_WORKLOADS = [
  { title: 'natscli: js pub async', load: pubAsync, beside: [onBareServer(pubAsync)], ...atLeast(1.4) },
  ...['consume', 'fetch', 'ordered'].map((mode) => ({
    title: `natscli: js ${mode}`,
    load: read(mode),
    ...atLeast(1.4),
  })),
  {
    title: 'natscli: js pub sync',
    load: pubSync(),
    beside: [tripAndSync(pubSync), onBareServer(pubSync())],
    ...atLeast(0.4),
  },
  { title: 'natscli: kv put', load: kvPut(), beside: [tripAndSync(kvPut), onBareServer(kvPut())], ...atLeast(0.4) },
  {
    title: 'natscli: js pub sync, 16 clients',
    load: sixteenClients,
    beside: [
      { title: 'a bare write and sync for each 16', load: () => 16 * bareSyncs() },
      onBareServer(sixteenClients),
    ],
    ...atLeast(0.9),
  },
  {
    title: 'natscli: js pub async, 16 KiB',
    load: large,
    beside: [
      {
        title: "the disk's bare synced bandwidth",
        load: () => ASYNC_BATCH * syncedWrites(ASYNC_BATCH * LARGE_BYTES, 40),
        target: ['>=', 0.8],
      },
      onBareServer(large),
    ],
    unit: 'msg/s',
  },
  { title: 'natscli: js pub sync, --sync 2m', load: pubSync(), ...lazy },
  { title: 'natscli: kv put, --sync 2m', load: kvPut(), ...lazy },
  { title: 'natscli: js pub sync, 16 clients, --sync 2m', load: sixteenClients, ...lazy },
  { title: 'natscli: js pub async, 16 KiB, --sync 2m', load: large, ...lazy },
]
