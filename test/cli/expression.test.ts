import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { parseCondition } from '../../src/cli/expression.js'

const test = suite('conditions')
const scope = {
  config: { name: 'ORDERS', subjects: ['a', 'b'], metadata: { 'team.name': 'shop' } },
  state: { messages: 7 },
}
const evaluate = async (source) => (await parseCondition(source, ['config', 'state'])).holdsFor(scope)

test('operators, functions and precedence', async () => {
  for (const [source, expected] of [
    ['state.messages < 10', true],
    ['state.messages * 2 - 4 >= 10 and state.messages % 2 == 1', true],
    ['state.messages > -1 && !(state.messages == 7)', false],
    ['true or false and false', true],
    ['not (config.name == "X")', true],
    ['lower(config.name) matches "^ord" || false', true],
    ['config.name matches "^ord"', false],
    ['config.name matches "(?i)^ord"', true],
    ['config.name not matches "X"', true],
    ['config.name in ["A", "ORDERS"]', true],
    ['"c" not in config.subjects', true],
    ['"team.name" in config.metadata && config.metadata["team.name"] == \'shop\'', true],
    ['config.name contains "RDE" && config.name startsWith "OR" && config.name endsWith "RS"', true],
    ['len(config.subjects) == 2 && config.subjects[1] == "b"', true],
    ['config.mirror == nil && config.mirror.name != "X"', true],
    ['config.metadata != nil', true],
    ['state.num_deleted == 0 && config.description == "" && config.sealed == false', true],
    ['state.messages != nil', true],
    ['config.sealed', false],
    ['config.constructor == nil && config.__proto__ == nil', true],
  ]) {
    assert.is(await evaluate(source), expected, source)
  }
})

test('what cannot mean anything is refused', async () => {
  for (const [source, reason] of [
    ['stat.messages > 1', /"stat" is none of config, state.*state/],
    ['state.messages > "1"', /number cannot be set against a string/],
    ['state.messages', /gives a number/],
    ['state.messages >', /Expected expression/],
    ['state.messages = 7', /Unexpected/],
    ['state.messages >> 1', /no operator >>/],
    ['config.name.toString()', /the functions are/],
    ['config.name matches "("', /regular expression/],
    ['', /not one condition/],
    ['true false', /not one condition/],
    ['('.repeat(5000), /2000 characters/],
  ]) {
    assert.match(await evaluate(source).catch((error) => error.message), reason, source)
  }
})

test('a field that nothing has is named', async () => {
  const condition = await parseCondition('state.mesages > 0 || state.messages > 0', ['state'])
  condition.holdsFor(scope)
  assert.equal(condition.warnings, ['Nothing has a field named mesages, so it counts as empty'])
})

test.run()
