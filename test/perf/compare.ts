import { startServer } from '../support/server.js'
import { median, printHeading, printRatio, ROUNDS } from './report.js'

export const RUN_MS = 1500

export const atLeast = (bound) => ({ unit: 'msg/s', target: ['>=', bound] })

/**
 * Runs each workload on both servers in turn, after a round that warms them up, and prints the median ratio.
 * A workload's `load(port, server)` gives one figure. Its `server(kind)`, if any, gives options for `startServer`.
 * Each load in its `beside` shows what the machine allows: it runs in the same rounds, for a row of its own.
 */
export async function compareServers(heading, workloads, isWanted) {
  const wanted = workloads.filter(({ title }) => isWanted(title))
  if (wanted.length > 0) printHeading(heading, 'midge', 'nats-server')
  for (const { load, server: optionsFor, rounds = ROUNDS, beside = [], ...row } of wanted) {
    const start = (kind) => startServer({ kind, ...optionsFor?.(kind) })
    const servers = [await start('midge'), await start('reference')]
    const run = (server) => load(server.port, server)
    const results = []
    for (let round = 0; round <= rounds; round++) {
      const figures = [await run(servers[0]), await run(servers[1])]
      for (const other of beside) figures.push(await other.load(servers[0].port, servers[0]))
      results.push(figures)
    }
    await Promise.all(servers.map((server) => server.stop()))

    const medianOf = (pick) => median(results.slice(1).map(pick))
    const against = (column) => ({
      ours: medianOf(([ours]) => ours),
      theirs: medianOf((figures) => figures[column]),
      ratio: medianOf((figures) => figures[0] / figures[column]),
    })
    printRatio({ ...row, ...against(1) })
    for (const [index, { title, target }] of beside.entries())
      printRatio({ title: `  against ${title}`, unit: row.unit, target, ...against(2 + index) })
  }
}
