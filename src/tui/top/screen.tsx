import type { Snapshot } from '../../client/monitor/snapshot.js'
import { App } from './app.js'
import { Canvas } from './canvas.js'
import { showFullScreen, type Terminal } from './full-screen.js'
import { TopModel, type Backend, type ModelOptions } from './model.js'

/** Shows the screen until the user quits or `ended` settles. */
export async function runScreen(
  terminal: Terminal,
  backend: Backend,
  first: Snapshot,
  options: Omit<ModelOptions, 'size'>,
  ended: Promise<unknown>,
): Promise<void> {
  const canvas = new Canvas(terminal.output)
  let stepAside = (_task: () => Promise<unknown>): void => {}
  const handOver = <Result,>(task: () => Promise<Result>): Promise<Result> =>
    new Promise((resolve, reject) => stepAside(() => task().then(resolve, reject)))
  const model = new TopModel(backend, first, { ...options, size: canvas.size, handOver })
  try {
    for (;;) {
      let waiting: (() => Promise<unknown>) | undefined
      const asked = new Promise((resolve) => (stepAside = (task) => resolve(void (waiting = task))))
      const app = <App model={model} onUnmount={() => canvas.leave()} />
      await showFullScreen(terminal, canvas, app, () => model.resize(canvas.size), Promise.race([ended, asked]))
      if (!waiting) return
      // Node reads on after Ink has left, and would take the other program's first keys. Only a pause stops that.
      await new Promise(setImmediate)
      terminal.input.resume().pause()
      await waiting()
      model.resize(canvas.size)
    }
  } finally {
    model.close()
  }
}
