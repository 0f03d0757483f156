// Where a corridor's stations and its trains' paths lie in the diagram.

const STATIONS_HEIGHT = 480; // pixels, unless the stations' names need more
const LEAST_GAP = 14; // pixels between two stations' names

const sum = (numbers) => numbers.reduce((total, n) => total + n, 0);
const sectionsOf = (stations) => stations.slice(1).map((n, k) => `${stations[k]}-${n}`);
const pathOf = (train, side) => train[side] ?? train.published;

// Space stations by running time, but never so close that their names collide.
function placesOf(runs) {
  let scale = STATIONS_HEIGHT / sum(runs);
  for (const _ of runs) {
    // Widening the short sections leaves less for the others.
    const roomy = runs.filter((run) => run * scale > LEAST_GAP);
    if (roomy.length) scale = (STATIONS_HEIGHT - LEAST_GAP * (runs.length - roomy.length)) / sum(roomy);
  }
  const places = [0];
  for (const run of runs) places.push(places.at(-1) + Math.round(Math.max(run * scale, LEAST_GAP)));
  return places;
}

// A list of stations down the page, and where a train's path lies on it.
class Corridor {
  constructor(stations, minutes) {
    this.stations = stations;
    this.places = placesOf(sectionsOf(stations).map((section) => minutes[section] ?? 1));
    this.ends = new Map();
    stations.slice(1).forEach((n, k) => {
      const [m, upper, lower] = [stations[k], this.places[k], this.places[k + 1]];
      this.ends.set(`${m}-${n}`, [upper, lower]).set(`${n}-${m}`, [lower, upper]);
    });
  }

  sectionsRun(train) {
    return sectionsOf(train.route).filter((section) => this.ends.has(section)).length;
  }

  // Returns each stretch that the train runs on this corridor, as points [time, place, stops].
  stretches(train, side) {
    const { times, stops } = pathOf(train, side);
    const found = [];
    let open = null;
    const call = (k, place) => {
      for (const time of new Set([times[2 * k], times[2 * k + 1]])) open.push([time, place, stops[k] === "1"]);
    };
    sectionsOf(train.route).forEach((section, k) => {
      const ends = this.ends.get(section);
      if (!ends) return (open = null);
      if (open?.at(-1)[1] !== ends[0]) {
        found.push((open = []));
        call(k, ends[0]);
      }
      call(k + 1, ends[1]);
    });
    return found;
  }
}
