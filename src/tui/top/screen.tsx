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
  const model = new TopModel(backend, first, { ...options, size: canvas.size })
  const app = <App model={model} onUnmount={() => canvas.leave()} />
  try {
    await showFullScreen(terminal, canvas, app, () => model.resize(canvas.size), ended)
  } finally {
    model.close()
  }
}
