// `stream search` beside `nats bench js ordered`, which only reads. Our time includes starting the process.
import { createStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { cliFor, jsonLines } from '../support/cli.js'
import { connectApi } from '../support/jetstream-client.js'
import { startServer } from '../support/server.js'
import { natsBench } from './measure.js'
import { median, printHeading, printRatio, ROUNDS } from './report.js'

const MESSAGES = Number(process.env.PERF_MESSAGES ?? 2_000_000)
const FAILED_ONE_IN = 100_000
const SEARCHES = [
  ['--grep', 'fail.d'],
  ['--where', "body.status=='failed'"],
  ['--where', 'body.total > `1000`'],
]

function order(id) {
  const [status, total] = id % FAILED_ONE_IN === 0 ? ['failed', 5000] : ['paid', id % 997]
  return JSON.stringify({ id, status, total, customer: `customer-${id % 5003}`, note: '' }).padEnd(128)
}

export async function compareSearch() {
  const server = await startServer({ kind: 'reference' })
  const midge = cliFor(server)
  const api = await connectApi(server.url)
  await createStream(api, { name: 'benchstream', subjects: ['orders'] })
  for (let id = 1; id <= MESSAGES; id++) {
    if (id % 5000 === 0) await api.publish('orders', order(id))
    else api.nc.publish('orders', order(id))
  }
  const { messages } = (await streamInfo(api, 'benchstream')).state
  await api.nc.close()

  const ours = async (criterion) => {
    const startedAtMs = performance.now()
    const { stdout, stderr } = await midge.run(['stream', 'search', 'benchstream', ...criterion, '--json'])
    const seconds = (performance.now() - startedAtMs) / 1000
    if (jsonLines(stdout).length !== Math.floor(messages / FAILED_ONE_IN)) throw new Error(`Wrong matches: ${stderr}`)
    return messages / seconds
  }
  printHeading('Scanning 128 B of JSON on nats-server', 'search', 'js ordered')
  for (const criterion of SEARCHES) {
    const rates = [[], []]
    for (let round = 0; round < ROUNDS; round++) {
      rates[0].push(await ours(criterion))
      rates[1].push(await natsBench(`js ordered --msgs ${messages}`, midge.env).rate())
    }
    const title = criterion.join(' ')
    printRatio({ title, unit: 'msg/s', ours: median(rates[0]), theirs: median(rates[1]), target: ['>=', 1] })
  }
  await server.stop()
}
