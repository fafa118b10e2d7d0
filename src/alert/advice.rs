//! What the operators can do about each kind of problem.

use super::Kind;

/// For a step of several stations at once.
pub const FOR_MANY_STATIONS: &str = "If it is snow, wait for the all-clear. If they have moved for good, give each a \
    [[break]] like the one above, list those that the frame has in not-reference of a second \
    [[frame]] table from that week on, and reload.";

/// `span` is "week" or "day", for a problem that either may have.
pub fn advice(kind: Kind, span: &str) -> String {
    match kind {
        Kind::LargeChange => String::from(
            "If it is a mistake, undo its cause: what is held is then dropped, and what is published \
             is revised back. A [[pin]] takes one week back at once. If it is right, acknowledge what \
             is published; look at what is held with `epncomb review`, and let it through with \
             `epncomb review approve --all`.",
        ),
        Kind::Held => String::from(
            "See what would change with `epncomb review`. Let it through with `epncomb review \
             approve --all`, or undo its cause.",
        ),
        Kind::OfficialDiffers => String::from(
            "Look at these stations on their pages, which show both solutions, and at the centres \
             that each solution has. Following weeks that differ too are not reported.",
        ),
        Kind::Clock => String::from(
            "Check the machine's time service. Products that were made meanwhile keep their wrong \
             time of creation, and alerts of overdue data from then may be false.",
        ),
        Kind::MixedProcessing => format!(
            "Wait for the other centres' reprocessed files, and keep the weeks as they were with a \
             [[pin]] meanwhile; or exclude one of the two groups. Later {span}s with the same \
             mixture are not reported."
        ),
        Kind::FileDistrusted => format!(
            "The {span} has the file mended or left out, as described. Send this to \
             the centre and ask it to resubmit; the {span} is then revised."
        ),
        Kind::Unconfirmed => format!(
            "The {span} is marked as suspect. Look at these stations on its page, and \
             add an [[exclude]] table for the solutions that are wrong. If the frame fits \
             badly, use a denser or a newer one."
        ),
        Kind::WeakDatum => format!(
            "Positions may be shifted by more than their stated errors. Check the frame's files, \
             list stations that have moved in not-reference, or use a denser frame. Later {span}s \
             with the same weakness are not reported."
        ),
        Kind::StationDisputed => format!(
            "Compare the centres' antennas and eccentricities with the site log, and add an \
             [[exclude]] table for the one that is wrong. Later {span}s of the same dispute are \
             not reported."
        ),
        Kind::Equipment => String::from(
            "Compare the values with the site log, and ask the centres that are wrong to resubmit. \
             To do without their solutions meanwhile, add an [[exclude]] table for each. This is \
             not repeated while it lasts.",
        ),
        Kind::CentreRejected => String::from(
            "The published positions do without these solutions. Ask the centre to check the \
             station against its site log. This is not repeated while it lasts.",
        ),
        Kind::FileWithdrawn => format!(
            "Ask the centre whether it meant to. The {span} is revised without the file, and again \
             if the file comes back."
        ),
        Kind::RevisionDamaged => String::from(
            "Check the disk. Unless an all-clear follows, these files could not be made again: \
             restore them from a backup, or delete that folder.",
        ),
        Kind::Outliers => format!(
            "The {span} is marked as suspect. If one centre is the cause, ask it to \
             resubmit, or add an [[exclude]] table and reload; the {span} is then revised."
        ),
        Kind::Storage => {
            String::from("Check the disk and its permissions. The work is repeated at each poll.")
        }
        Kind::DiskSpace => String::from("Free some space, or keep less through [retention]."),
        Kind::WeekFailed => format!(
            "Any earlier revision stays up. Mend or exclude what the message names; the {span} is \
             tried again when its inputs or the settings change."
        ),
        Kind::SourceDown => String::from(
            "Try the address with `epncomb check --connect`. If the data centre has moved, \
             change its [[source]] and reload. Missed files are fetched when it is back.",
        ),
        Kind::FrameUnavailable => String::from(
            "Check the path or address in the settings. Weeks wait only if no good copy was \
             ever read. A local file has no copy but in memory, so after a restart its weeks wait \
             until it is mended.",
        ),
        Kind::ExclusionList => String::from(
            "Check exclusion-list in the settings, with `epncomb check --connect`. Weeks are \
             revised when their lists come or change.",
        ),
        Kind::RapidSilent => String::from(
            "No station is watched meanwhile. See what the week's folder holds with `epncomb check \
             --connect`. If fewer centres send rapid files now, lower min-centres in [rapid].",
        ),
        Kind::StationOff => String::from(
            "Ask the station's operator about snow, damage or new equipment. If it comes back, an \
             all-clear follows, and if it lasts no more mail comes. To accept the step now, put the \
             lines above into the settings and reload.",
        ),
        Kind::StationVanished => String::from(
            "Ask the station's operator whether it still sends data. An all-clear follows if it \
             comes back.",
        ),
        Kind::Settings => String::from("Run `epncomb check`, mend the file and reload."),
        Kind::Mail => String::from(
            "Mend or remove the address in the settings, and reload. If it is right, ask whether the \
             mail server relays to it, and send its mail again with `epncomb outbox retry`.",
        ),
        Kind::DeliveryFailed => String::from(
            "Mend the command or its destination. It is tried again by itself, and at once after a \
             reload. Publishing goes on meanwhile. To give up one delivery, delete its file in the queue.",
        ),
        Kind::WeekOverdue => String::from(
            "Look at the week's folder at the data centre. If it has some files and no more will come, \
             a lower min-centres lets the week through.",
        ),
        Kind::FileRefused => format!(
            "Ask the centre to resubmit. The {span} goes ahead with that centre's last good file, \
             or without the centre."
        ),
        Kind::CentreMissing => {
            String::from("Ask the centre. A late file revises its week whenever it comes.")
        }
        Kind::FrameStale => String::from(
            "Add a newer [[frame]], or list the stations that have moved in not-reference. Our own \
             multi-year solution can serve as that frame: copy the folder multi-year/latest out of \
             the web directory, and name its _CRD.SNX.gz as coordinates and any _PSD.SNX as psd.",
        ),
        Kind::MultiYearFailed => String::from(
            "The last release stays up, and the weeks go on. It is tried again, at once if a week, the \
             frame or a [[break]] changes. To do without it, set enabled = false in [multi-year].",
        ),
        Kind::StationDrift => String::from(
            "Ask the station's operator about the monument, the ground and the antenna. Once you \
             know, put the lines above into the settings and reload. List a reference station in \
             not-reference.",
        ),
        Kind::StationJump => String::from(
            "Look in the site log for a change of equipment or an earthquake. Put the lines above \
             into the settings and reload; for snow, write kind = \"excursion\" and until = its last \
             day. List a reference station in not-reference. If you do nothing, a jump that lasts \
             is fitted as unexplained.",
        ),
    }
}
