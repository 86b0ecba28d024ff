import { explainConsumer } from '../../../client/jetstream/diagnose-consumer.js'
import { commandLine } from '../../../text/command-line.js'
import { showDeadLetters } from './dead-page.js'
import type { Action, Stage } from './page.js'
import { sequenceOf } from './stream-pages.js'

export function consumerActions({ stream, name }: { stream: string; name: string }, isPaused: boolean): Action[] {
  const label = `${stream} › ${name}`
  const fix = async (stage: Stage): Promise<void> => {
    const [{ message, fix: command }] = (await explainConsumer(stage.source().api, stream, name)).findings
    // A feed would never give the screen back.
    stage.propose({
      question: `${message} Run what explain suggests?`,
      command: command.replace(/^midge con sub /, '$&--count 1 '),
    })
  }
  const pause = async (stage: Stage): Promise<void> => {
    const until = await stage.askText(`Pause ${name} for, or until`, '1h')
    if (until)
      stage.propose({
        question: `Stop the deliveries of ${label}?`,
        command: commandLine('con', 'pause', stream, name, until),
      })
  }
  const resume = (stage: Stage): void =>
    stage.propose({ question: `Let ${label} deliver again?`, command: commandLine('con', 'resume', stream, name) })
  const reset = async (stage: Stage): Promise<void> => {
    const text = await stage.askText('Reset to sequence (none for the ack floor)')
    if (text === undefined) return
    const sequence = text === '' ? undefined : sequenceOf(text)
    const question = `Have ${label} forget what is unacknowledged, and deliver from ${sequence === undefined ? 'its ack floor' : `sequence ${sequence}`}?`
    stage.propose({ question, command: commandLine('con', 'reset', stream, name, { sequence, force: true }) })
  }
  return [
    { key: 'F', label: 'fix', run: fix },
    isPaused ? { key: 'P', label: 'resume', run: resume } : { key: 'P', label: 'pause', run: pause },
    { key: 'R', label: 'reset', run: reset },
    { key: 'd', label: 'dead letters', run: (stage) => showDeadLetters(stage, { stream, consumer: name }) },
  ]
}
