import * as assert from 'uvu/assert'

import { createStream } from '../../src/client/jetstream/streams.js'
import { assertHas, cliSuite } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('counters and consumer reset')

test('a counter is exact at any size, in both directions', async ({ api, midge }) => {
  await seedStream(api, 'N', [], { allow_msg_counter: true, allow_direct: true })
  for (const [line, value] of [
    ['incr N.a', '1'],
    ['incr N.a 99999999999999999999999', '100000000000000000000000'],
    ['decr N.a 3', '99999999999999999999997'],
    ['incr N.b -5', '-5'],
    ['decr N.b -2', '-3'],
    ['get N.a', '99999999999999999999997'],
  ]) {
    assert.is((await midge.ok(`counter ${line}`)).stdout, `${value}\n`, line)
  }
  assertHas(await midge.json('counter view N.a --stream N'), {
    value: '99999999999999999999997',
    increment: '-3',
    seq: 3,
  })
  assert.equal(
    (await midge.json("counter ls 'N.*'")).map(({ subject, value }) => [subject, value]),
    [
      ['N.a', '99999999999999999999997'],
      ['N.b', '-3'],
    ],
  )
  assert.match((await midge.ok('counter ls', { tty: true })).stdout, '99,999,999,999,999,999,999,997')
})

test('a sum of sources shows what each added', async ({ api, midge }) => {
  await createStream(api, {
    name: 'TOTAL',
    allow_msg_counter: true,
    sources: [{ name: 'N', subject_transforms: [{ src: 'N.*', dest: 'total' }] }],
  })
  await waitFor(
    async () => (await midge.call('counter get total --stream TOTAL')).stdout === '99999999999999999999994\n',
  )
  assert.equal((await midge.json('counter view total --stream TOTAL')).sources, [
    { stream: 'N', subject: 'N.a', value: '99999999999999999999997' },
    { stream: 'N', subject: 'N.b', value: '-3' },
  ])
  assert.equal(
    (await midge.json('counter ls total')).map(({ stream }) => stream),
    ['TOTAL'],
  )
})

test('what is no counter is said to be none', async ({ api, fails }) => {
  await seedStream(api, 'PLAIN', ['a'])
  await fails('counter get PLAIN.a', 1, /PLAIN does not hold counters\n.*--allow-counter/)
  await fails('counter incr PLAIN.a 1', 1, /10168.*\n.*--allow-counter/)
  await fails('counter incr nowhere 1', 1, /No stream takes nowhere/)
  await fails('counter get N.none', 1, /has no counter N.none/)
  await fails('counter incr N.a 1.5', 2, /not a whole number/)
  await fails("counter incr 'N.*' 1", 2, /without wildcards/)
})

test('con reset goes back to the ack floor, or to a sequence', async ({ api, midge, fails }) => {
  await seedStream(api, 'R', ['a', 'a', 'a', 'a'])
  await midge.ok('con add R C --pull --defaults')
  const next = async (flags = '') => (await midge.ok(`con next R C --raw ${flags}`)).stdout.trim()
  assert.equal([await next(), await next('--no-ack'), await next('--no-ack')], ['1', '2', '3'])
  await fails('con reset R C --sequence 4', 2, /to sequence 4, skipping what is unacknowledged from 2/)
  assertHas(await midge.json('con reset R C -f'), { reset_seq: 2, num_ack_pending: 0, num_pending: 3 })
  assert.is(await next(), '2')
  assert.match((await midge.ok('con reset R C --sequence 1 -f')).stderr, 'from sequence 1, with 4 messages')
  assert.is(await next(), '1')
})

test.run()
