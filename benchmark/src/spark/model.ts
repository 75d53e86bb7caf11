/** The time that a run's task sizes imply for a larger cluster. It is a model, and no measurement. */
import type { Stage, Task } from './metrics.js';

export const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

const sizeOf = (task: Task) => task.rowsRead + task.rowsWritten + task.rowsShuffled;

const mean = (values: number[]) => sum(values) / values.length;

/** A task's time as a line in its size, by least squares. Unlike the measured times, it has no pauses or warm-up. */
function secondsBySize(tasks: Task[]): (size: number) => number {
  const [meanSize, meanSeconds] = [mean(tasks.map(sizeOf)), mean(tasks.map(({ seconds }) => seconds))];
  const covariance = mean(tasks.map((task) => (sizeOf(task) - meanSize) * (task.seconds - meanSeconds)));
  const variance = mean(tasks.map((task) => (sizeOf(task) - meanSize) ** 2));
  const perRow = covariance > 0 ? covariance / variance : 0;
  return (size) => Math.max(0, meanSeconds + perRow * (size - meanSize));
}

/** Each task, the largest first, goes to the worker that is free soonest. */
function stageSeconds({ tasks }: Stage, workers: number): number {
  const secondsFor = secondsBySize(tasks);
  const busy: number[] = Array(workers).fill(0);
  for (const size of tasks.map(sizeOf).sort((a, b) => b - a)) {
    const soonest = Math.min(...busy);
    busy[busy.indexOf(soonest)] = soonest + secondsFor(size);
  }
  return Math.max(...busy);
}

/** When no stage ran: planning, listing files and committing. More workers do not shorten that. */
function driverSeconds(stages: Stage[], wallSeconds: number): number {
  let [covered, until] = [0, 0];
  for (const { start, end } of stages.toSorted((a, b) => a.start - b.start)) {
    covered += Math.max(0, end - Math.max(start, until));
    until = Math.max(until, end);
  }
  return Math.max(0, wallSeconds - covered);
}

export function modelOf(stages: Stage[], wallSeconds: number, workers: number): number {
  return sum(stages.map((stage) => stageSeconds(stage, workers))) + driverSeconds(stages, wallSeconds);
}
