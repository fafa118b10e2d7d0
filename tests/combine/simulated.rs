//! A simulated week, and edited copies of its files.

use super::*;

/// Twelve stations, of which seven are in the frame.
const ONE_CENTRE: &str = "--stations 12 --centres 1 --frame-share 0.6 --blunders 0 --plain";

pub struct Week {
    pub dir: TempDir,
    pub frame: PathBuf,
    pub inputs: Vec<PathBuf>,
}

pub fn simulate(flags: &str) -> Week {
    let dir = TempDir::new().unwrap();
    succeed(
        epncomb()
            .args(["simulate", "--weeks", "2297", "--out"])
            .arg(dir.path())
            .args(flags.split(' ')),
    );
    Week {
        frame: dir.path().join("frame.ssc"),
        inputs: solutions(&dir.path().join("2297")),
        dir,
    }
}

impl Week {
    pub fn of_one_centre(form: &str) -> Self {
        simulate(&format!("{ONE_CENTRE} --forms {form}"))
    }

    pub fn frame_text(&self) -> String {
        fs::read_to_string(&self.frame).unwrap()
    }

    /// The first centre's file.
    pub fn solution_text(&self) -> String {
        fs::read_to_string(&self.inputs[0]).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) -> PathBuf {
        let path = self.dir.path().join(name);
        fs::write(&path, text).unwrap();
        path
    }

    pub fn product(&self, method: &str) -> Product {
        Product::by(method, &self.frame, &self.inputs)
    }

    /// The product of this solution alone.
    pub fn product_of(&self, method: &str, solution: &str) -> Product {
        Product::by(method, &self.frame, &[self.write("edited.snx", solution)])
    }

    /// The product of the week's solutions on another frame.
    pub fn product_on(&self, frame: &str, flags: &[&str]) -> Product {
        Product::new(&self.write("edited.ssc", frame), &self.inputs, flags)
    }
}
