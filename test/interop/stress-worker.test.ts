import { fileURLToPath } from 'node:url'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor } from '../support/cli.js'
import { peerPath } from '../support/peers.js'

const test = suite('stress worker, in Python')
const WORKER = fileURLToPath(new URL('programs/worker.py', import.meta.url))
const FLAGS = '--embedded --stream JOBS --consumer C --subject JOBS.in --output JOBS.out --duration 3s --json'

async function run(habit, seed) {
  const words = ['stress', 'worker', ...FLAGS.split(' '), '--seed', String(seed), '--', 'python3', '-B', WORKER, habit]
  const { code, stdout, stderr } = await cliFor().run(words, { env: { PYTHONPATH: peerPath('python') } })
  return { code, stderr, ...JSON.parse(stdout) }
}

test('a sound worker passes', async () => {
  for (const { code, stderr, lost } of await Promise.all([1, 2].map((seed) => run('sound', seed)))) {
    assert.equal([code, lost], [0, 0], stderr)
  }
})

test('one that acks before it works is caught', async () => {
  for (const { code, stderr, failed_checks } of await Promise.all([1, 2].map((seed) => run('hasty', seed)))) {
    assert.equal([code, ...failed_checks.map(({ name }) => name)], [3, 'every job has its result'], stderr)
  }
})

test.run()
