// The benchmarks. They report and never fail: `npm run perf -- kv stream` runs those whose name contains a word.
import { cpus } from 'node:os'

import { compareCapacity, soak } from './capacity.js'
import { compareServers } from './compare.js'
import { compareGrowth } from './growth.js'
import { compareBenchTools, compareTimerLag } from './measure.js'
import { NATSCLI_WORKLOADS } from './natscli.js'
import { ROUTING_WORKLOADS } from './routing.js'
import { measureScale } from './scale.js'
import { compareScheduler } from './scheduler.js'
import { compareSearch } from './search.js'
import { compareStartup } from './startup.js'
import { WORKLOADS } from './throughput.js'

const words = process.argv.slice(2)
const isWanted = (name) => words.length === 0 || words.some((word) => name.includes(word))

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}, ${process.platform}`)
await compareServers('Under one load driver', WORKLOADS, isWanted)
await compareServers('Routing with features on', ROUTING_WORKLOADS, isWanted)
await compareServers('JetStream under nats bench', NATSCLI_WORKLOADS, isWanted)
if (isWanted('startup')) await compareStartup()
if (isWanted('scheduler')) compareScheduler()
if (isWanted('capacity')) await compareCapacity()
if (isWanted('bench')) await compareBenchTools()
if (isWanted('search')) await compareSearch()
if (isWanted('timer-lag')) await compareTimerLag()
if (isWanted('growth')) await compareGrowth(words)
if (isWanted('scale')) await measureScale(words)
// Ten minutes long, so only when asked for by name.
if (words.includes('soak')) await soak()
