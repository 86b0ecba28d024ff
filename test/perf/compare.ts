import { startServer } from '../support/server.js'
import { median, printHeading, printRatio, ROUNDS } from './report.js'

export const RUN_MS = 1500

export const atLeast = (bound) => ({ unit: 'msg/s', target: ['>=', bound] })

/**
 * Runs each workload on both servers in turn, after a round that warms them up, and prints the median ratio.
 * A workload's `load(port, server)` gives one figure. Its `server(kind)`, if any, gives options for `startServer`.
 * Its `beside`, if any, is a load that shows what the machine allows: it runs in the same rounds, for a second row.
 */
export async function compareServers(heading, workloads, isWanted) {
  const wanted = workloads.filter(({ title }) => isWanted(title))
  if (wanted.length > 0) printHeading(heading, 'midge', 'nats-server')
  for (const { load, server: optionsFor, rounds = ROUNDS, beside, ...row } of wanted) {
    const start = (kind) => startServer({ kind, ...optionsFor?.(kind) })
    const servers = [await start('midge'), await start('reference')]
    const run = (server) => load(server.port, server)
    const results = []
    for (let round = 0; round <= rounds; round++) {
      results.push([await run(servers[0]), await run(servers[1]), await beside?.load(servers[0].port, servers[0])])
    }
    await Promise.all(servers.map((server) => server.stop()))

    const medianOf = (pick) => median(results.slice(1).map(pick))
    const against = (column) => ({
      ours: medianOf(([ours]) => ours),
      theirs: medianOf((figures) => figures[column]),
      ratio: medianOf((figures) => figures[0] / figures[column]),
    })
    printRatio({ ...row, ...against(1) })
    if (beside) printRatio({ title: `  against ${beside.title}`, unit: row.unit, target: beside.target, ...against(2) })
  }
}
