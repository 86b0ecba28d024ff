import * as assert from 'uvu/assert'

import { cliSuite, fileArgument } from '../support/cli-suite.js'

const test = cliSuite('numbers that a double cannot hold')
const BIG = '9007199254740993'

test('64-bit numbers are exact from a flag, JSON and YAML, to the view, the diff and the JSON', async ({
  midge,
  fails,
}) => {
  const json = fileArgument('a.json', `{"max_msgs": ${BIG}, "consumer_limits": {"max_ack_pending": ${BIG}}}`)
  const yaml = fileArgument('a.yaml', `max_msgs: ${BIG}\nconsumer_limits:\n  max_ack_pending: ${BIG}\n`)
  const ways = [
    `--subjects big --max-msgs ${BIG} --limit-consumer-max-pending ${BIG}`,
    `--config ${json.quoted}`,
    `--config ${yaml.quoted}`,
  ]
  for (const [index, flags] of ways.entries()) {
    const { stdout, stderr } = await midge.ok(`stream add BIG${index} ${flags}`)
    assert.match(stdout, /Maximum Messages: 9,007,199,254,740,993\n[^]*Ack Pending: 9,007,199,254,740,993\n/)
    assert.not.match(stderr, 'warning')
    assert.is((await midge.ok(`stream info BIG${index} --json`)).stdout.split(BIG).length, 3)
  }
  const diff = await midge.call('stream edit BIG0 --max-msgs 9007199254740992 --dry-run')
  assert.is(diff.stdout, `- max_msgs: ${BIG}\n+ max_msgs: 9007199254740992\n`)
  assert.match((await midge.call('stream edit BIG0 --max-msgs 5 --dry-run --json')).stdout, `"from": ${BIG}`)
  assert.match(
    (await midge.ok('stream edit BIG0 --max-msgs 9223372036854775807 -f')).stdout,
    '9,223,372,036,854,775,807',
  )
  await fails('stream edit BIG0 --max-msgs 9223372036854775808 -f', 2, /the largest is 9223372036854775807/)
  assert.match((await midge.ok(`con add BIG0 C --max-deliver ${BIG}`)).stdout, 'Deliveries: 9,007,199,254,740,993')
  assert.match((await midge.ok('stream edit BIG0 --max-bytes 1000000 -f')).stdout, '977 KiB (1,000,000 bytes)')
})

test('sequences are exact in what is typed and shown, and reading in order is refused', async ({ midge, fails }) => {
  const first = '1152921504606846977'
  await midge.ok(`stream add S --subjects s --first-sequence ${first}`)
  assert.match((await midge.ok('pub s one -J')).stderr, `Sequence: ${first}`)
  assert.match((await midge.ok('pub s two -J --json')).stdout, '"seq": 1152921504606846978')
  assert.match((await midge.ok('stream state S')).stdout, 'Last Sequence: 1,152,921,504,606,846,978')
  assert.match((await midge.ok('stream get S 1152921504606846978')).stdout, /^\[1152921504606846978\][^]*two/)
  assert.match((await midge.ok(`stream get S ${first} --json`)).stdout, first)
  await midge.ok('con add S C --deliver 1152921504606846978')
  assert.match((await midge.ok('con next S C --json')).stdout, /"two".*"seq":1152921504606846978/)
  await fails('stream view S', 1, /cannot keep its place/)
  await midge.ok(`stream rmm S ${first} -f`)
  assert.is((await midge.ok('stream get S --last-for s --raw')).stdout, 'two')
})

test.run()
