import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor, jsonLines } from '../support/cli.js'
import { assertHas, fileArgument } from '../support/cli-suite.js'
import { startCluster } from '../support/cluster.js'
import { waitFor } from '../support/wait.js'

const test = suite('apply, dead letters and search on a cluster')

const FILE = `
streams: [{ name: JOBS, num_replicas: 3, consumers: [{ name: worker }] }]
buckets: [{ name: CFG, num_replicas: 3, values: { colour: blue } }]
`

test('replicas are applied, kept for the letters, and searched', async () => {
  const cluster = await startCluster()
  const midge = cliFor(cluster.nodes[0])
  try {
    assertHas(await midge.json(`apply ${fileArgument('nats.yaml', FILE).quoted}`), { applied: true, remaining: [] })
    await midge.ok('dead enable JOBS')
    assert.is((await midge.json('stream info DEAD_JOBS')).config.num_replicas, 3)
    await midge.ok('pub JOBS poison -J')
    await midge.ok('con next JOBS worker --term')
    await waitFor(async () => (await midge.json('dead ls JOBS')).length === 1)
    assertHas(await midge.json('dead retry JOBS 1'), { retried: 1 })
    const { stdout } = await midge.ok(`stream search JOBS --where 'headers."Midge-Retry-Of"' --json`)
    assertHas(jsonLines(stdout)[0], { seq: 2, data: 'poison' })
  } finally {
    await cluster.stop()
  }
})

test.run()
