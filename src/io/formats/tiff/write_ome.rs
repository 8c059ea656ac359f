//! Writing OME's XML, in the schema of 2016.

use crate::base::{Error, Result};
use crate::io::Sample;
use crate::io::formats::spec::Header;
use quick_xml::events::{BytesDecl, BytesEnd, BytesStart, Event};

const SCHEMA: &str = "http://www.openmicroscopy.org/Schemas/OME/2016-06";

/// One image, whose pages run over the `leading` axes.
pub(super) struct Ome<'a> {
    pub header: &'a Header,
    pub leading: &'a [usize],
    pub plane: [usize; 2],
    pub samples: usize,
}

fn element<'a>(name: &'a str, attributes: &[(&str, String)]) -> BytesStart<'a> {
    let mut element = BytesStart::new(name);
    for (key, value) in attributes {
        // XML has no way to write most control characters.
        element.push_attribute((*key, &*value.replace(char::is_control, " ")));
    }
    element
}

impl Ome<'_> {
    fn pixel_type(&self) -> Option<&'static str> {
        match self.header.sample {
            Sample::F32 => Some("float"),
            Sample::F64 => Some("double"),
            sample if sample.is_float() || sample.size() > 4 => None,
            sample => Some(sample.name()),
        }
    }

    pub fn check(&self) -> Result<()> {
        let Header { shape, sample, .. } = self.header;
        let what = match (self.pixel_type(), self.leading.len()) {
            (None, _) => sample.to_string(),
            (_, 4..) => format!("shape {shape:?}"),
            _ => return Ok(()),
        };
        Err(Error::settings(format!("OME-TIFF cannot hold {what}; write a plain .tif")))
    }

    /// All three axes, fastest first. One without a name of OME's gets a letter that is free.
    fn axes(&self) -> Vec<(char, usize)> {
        let usual = ["", "Z", "TZ", "TZC"].get(self.leading.len()).copied().unwrap_or_default();
        let stated = self.header.metadata.axes().and_then(|axes| axes.get(..self.leading.len()));
        let mut free = vec!['C', 'T', 'Z'];
        let mut take =
            |letter| free.iter().position(|&own| own == letter).map(|at| free.remove(at));
        let letters: Vec<_> = stated.unwrap_or(usual).chars().map(&mut take).collect();
        let sides = letters.into_iter().zip(self.leading).rev();
        let mut axes: Vec<_> = sides
            .filter_map(|(letter, &side)| Some((letter.or_else(|| free.pop())?, side)))
            .collect();
        axes.extend(free.into_iter().map(|letter| (letter, 1)));
        axes
    }

    fn side(&self, letter: char) -> usize {
        self.axes().iter().find(|axis| axis.0 == letter).map_or(1, |axis| axis.1)
    }

    /// Whether that is one for each channel.
    pub fn fits(&self, count: usize) -> bool {
        count == self.side('C')
    }

    fn pixels(&self) -> BytesStart<'static> {
        let (metadata, order) = (&self.header.metadata, self.axes().into_iter().map(|axis| axis.0));
        let mut attributes = vec![
            ("ID", "Pixels:0".to_owned()),
            ("DimensionOrder", "XY".chars().chain(order).collect()),
            ("Type", self.pixel_type().unwrap_or_default().to_owned()),
            ("SizeX", self.plane[1].to_string()),
            ("SizeY", self.plane[0].to_string()),
            ("SizeZ", self.side('Z').to_string()),
            ("SizeC", (self.side('C') * self.samples).to_string()),
            ("SizeT", self.side('T').to_string()),
            ("BigEndian", "false".to_owned()),
            ("Interleaved", (self.samples > 1).to_string()),
        ];
        // Many readers ignore the unit, and take the default of micrometres.
        let size = metadata.pixel_size.as_ref().and_then(|size| {
            size.in_unit("um")
                .map(|size| (size, "µm"))
                .or(size.unit.is_empty().then(|| (size.clone(), "pixel")))
        });
        if let Some((size, unit)) = size {
            let keys = [
                ("PhysicalSizeX", "PhysicalSizeXUnit"),
                ("PhysicalSizeY", "PhysicalSizeYUnit"),
                ("PhysicalSizeZ", "PhysicalSizeZUnit"),
            ];
            for ((key, unit_key), side) in
                keys.into_iter().zip([size.x, size.y].into_iter().chain(size.z))
            {
                attributes.extend([(key, side.to_string()), (unit_key, unit.to_owned())]);
            }
        }
        attributes.extend(metadata.frame_interval.map(|span| ("TimeIncrement", span.to_string())));
        element("Pixels", &attributes)
    }

    fn channel(&self, at: usize) -> BytesStart<'static> {
        let (names, luts) = (&self.header.metadata.channel_names, &self.header.metadata.luts);
        let mut attributes =
            vec![("ID", format!("Channel:0:{at}")), ("SamplesPerPixel", self.samples.to_string())];
        if self.fits(names.len()) {
            attributes.push(("Name", names[at].clone()));
        }
        if self.fits(luts.len()) {
            let brightest = [luts[at][255], luts[at][511], luts[at][767], 255];
            attributes.push(("Color", i32::from_be_bytes(brightest).to_string()));
        }
        element("Channel", &attributes)
    }

    pub fn xml(&self) -> String {
        let creator = concat!("resolvent ", env!("CARGO_PKG_VERSION"));
        let planes = self.leading.iter().product::<usize>().to_string();
        let mut events = vec![
            Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)),
            Event::Start(element("OME", &[("xmlns", SCHEMA.into()), ("Creator", creator.into())])),
            Event::Start(element("Image", &[("ID", "Image:0".into())])),
            Event::Start(self.pixels()),
        ];
        events.extend((0..self.side('C')).map(|at| Event::Empty(self.channel(at))));
        events.push(Event::Empty(element(
            "TiffData",
            &[("IFD", "0".into()), ("PlaneCount", planes)],
        )));
        events.extend(["Pixels", "Image", "OME"].map(|name| Event::End(BytesEnd::new(name))));
        let mut writer = quick_xml::Writer::new(Vec::new());
        for event in events {
            writer.write_event(event).expect("writing to memory cannot fail");
        }
        String::from_utf8_lossy(&writer.into_inner()).into_owned()
    }
}
