"""What the movement model asks of a study."""

from pathlib import Path

from icarscape._features.feature import Feature, StudyData
from icarscape._features.movement import jobs
from icarscape._features.movement.jobs import hypotheses_for, hypothesis_problems
from icarscape._features.movement.settings import MovementStudy
from icarscape._report.interactive.views import ResultRaster, Scale


class Movement(Feature[MovementStudy]):
    settings = MovementStudy
    rules = "movement.smk"
    checked_rules = ("prepare_tracks", "pool_movement", "sample_joint_movement")

    def input_files(self, study: MovementStudy) -> list[Path]:
        joined = (one.joint for one in study.movement.values() if one.joint in study.datasets)
        maps = [file for name in joined if name for file in study.datasets[name].landscape_files()]
        return [*(file for tracks in study.tracks.values() for file in tracks.files()), *maps]

    def results(self, study: MovementStudy) -> list[str]:
        found = []
        for tracks in study.tracks:
            found += [file.format(tracks=tracks) for file in (jobs.ANIMALS, jobs.TRACK_FIGURES)]
            if any(one.clusters for one in study.tracks[tracks].centres.values()):
                found.append(jobs.CENTRES.format(tracks=tracks))
            for name in hypotheses_for(study, tracks):
                files = [jobs.COEFFICIENTS, jobs.POPULATION, jobs.OVER_TIME, jobs.FIT_FIGURES]
                if study.movement[name].has_joint_posterior:
                    files += [jobs.POSTERIOR, jobs.AGREEMENT]
                    files += [jobs.CONDUCTANCE, jobs.POSTERIOR_FIGURES]
                elif study.movement[name].joint:
                    files.append(jobs.JOINT)
                found += [file.format(tracks=tracks, hypothesis=name) for file in files]
        return found

    def rasters(self, study: MovementStudy) -> list[ResultRaster]:
        return [
            ResultRaster(
                jobs.CONDUCTANCE.format(tracks=tracks, hypothesis=name),
                study.movement[name].joint or "",
                f"{name} with {tracks}: conductance",
                "Movement",
                Scale("factor"),
                is_relative=True,
                caption="From tracks and genotypes together, against the average cell. Use it only "
                "if the report finds that they agree.",
            )
            for tracks in study.tracks
            for name in hypotheses_for(study, tracks)
            if study.movement[name].has_joint_posterior
        ]

    def report_files(self, study: MovementStudy) -> list[str]:
        found = []
        for tracks in study.tracks:
            found.append(jobs.TRACKS_SECTION.format(tracks=tracks))
            for name in hypotheses_for(study, tracks):
                found.append(jobs.FIT_SECTION.format(tracks=tracks, hypothesis=name))
        return found

    def has_plain_faults(self, study: MovementStudy) -> bool:
        return any(hypothesis_problems(study, name).found for name in study.movement)

    def check(self, study: MovementStudy, data: StudyData) -> list[str]:
        if not (study.tracks or study.movement):
            return []
        from icarscape._features.movement.steps import check_movement

        return check_movement(study, data.dataset)
