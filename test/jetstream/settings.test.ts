import * as assert from 'uvu/assert'

import { rigSuite } from './rig.js'

const test = rigSuite("the server's JetStream settings")
const WITH_UNKNOWN = { name: 'S', colour: 'blue', max_msgs: 5, placement: { rack: 1 }, sources: [{ name: 'O', x: [] }] }

test('an unknown field is refused by name', async (open) => {
  const rig = await open()
  const { error } = await rig.tryApi('STREAM.CREATE.S', { name: 'S', sources: [{ name: 'O', colour: 'blue' }] })
  assert.equal([error.err_code, error.description], [10025, 'invalid JSON: json: unknown field "colour"'])
})

test('with strict off an unknown field is dropped at any depth, and a known one is still checked', async (open) => {
  const rig = await open({ config: 'jetstream { strict: false }' })
  const { config } = await rig.api('STREAM.CREATE.S', WITH_UNKNOWN)
  assert.equal([config.max_msgs, config.colour, config.sources], [5, undefined, [{ name: 'O' }]])
  assert.is((await rig.addConsumer('S', 'C', { colour: 'blue' })).config.colour, undefined)
  await rig.api('STREAM.INFO.S', { colour: 'blue' })
  for (const wrong of [{ max_msgs: 'five' }, { MAX_MSGS: 5 }]) {
    assert.is((await rig.tryApi('STREAM.UPDATE.S', { ...WITH_UNKNOWN, ...wrong })).error.err_code, 10025)
  }
})

test('a stream takes over 1,000 consumers, unless default_max_consumers stands in for a limit of its own', async (open) => {
  const unlimited = await open()
  await unlimited.addStream('S')
  for (let count = 0; count < 1001; count++) await unlimited.addConsumer('S', `C${count}`)

  const rig = await open({ config: 'jetstream { limits { default_max_consumers: 1 } }' })
  await rig.addStream('S')
  await rig.addConsumer('S', 'A')
  const second = { stream_name: 'S', config: { durable_name: 'B' } }
  assert.is((await rig.tryApi('CONSUMER.CREATE.S.B', second)).error.err_code, 10026)
  await rig.updateStream('S', { max_consumers: 2 })
  await rig.api('CONSUMER.CREATE.S.B', second)
})

test.run()
