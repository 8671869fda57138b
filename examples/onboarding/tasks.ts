const WEEK_MS = 7 * 24 * 60 * 60 * 1000;

interface Task {
  userId: string;
  title: string;
  finishedAt: Date;
}

/** Stands in for a table in your database. */
export const tasks: Task[] = [];

/** What a user finished in the week up to `now`. */
export function finishedTasks(userId: string, now: Date): Promise<Task[]> {
  const since = new Date(now.getTime() - WEEK_MS);
  return Promise.resolve(
    tasks.filter((task) => task.userId === userId && task.finishedAt > since && task.finishedAt <= now),
  );
}
